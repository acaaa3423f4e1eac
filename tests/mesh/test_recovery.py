"""Runs that were under way when a service died."""

from tests.support.events import ending, get_run, spawn
from tests.support.model_server import Gate, Reply


def test_a_run_left_active_is_closed_and_holds_no_slot(start_mesh, models):
    mesh, gate = start_mesh({**models.env(), "CORTEX_MAX_RUNNING": 1}), Gate()
    use_id = spawn(mesh, models.script(Reply("Held", hold=gate)).tag, provider="ollama")
    gate.wait_reached()
    with mesh.log_path(use_id).open("ab") as log:
        log.write(b'{"event":"turn","te')
    mesh.kill("cortex")
    mesh.wait_healthy()
    assert ending(mesh, use_id).error.code == "interrupted"
    assert get_run(mesh, use_id).status == "error"
    assert [line["seq"] for line in mesh.log(use_id)] == [1, 2, 3, 4, 5]
    assert mesh.run("hello", provider="offline")[-1].HasField("finish")
