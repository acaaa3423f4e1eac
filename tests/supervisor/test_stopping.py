"""However a mesh ends, nothing is left behind."""

import signal
import sys

import pytest

from cortex.discovery import find_address, read_mesh
from tests.support.mesh import clean_env
from tests.support.processes import is_gone
from tests.support.waiting import wait_until

from .processes import NAMES, pids_of, supervise


@pytest.mark.parametrize("sig", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=repr)
def test_a_signal_stops_every_service_cleanly(start_mesh, sig):
    mesh = start_mesh()
    pids = pids_of(read_mesh(mesh.journal))
    assert mesh.stop(sig) == 0
    assert all(map(is_gone, pids))
    assert find_address(mesh.journal) is None
    for trouble in ("Traceback", "restarting", "killing"):
        assert trouble not in mesh.output


def test_cortex_stops_first_and_a_second_ctrl_c_does_not_wait_for_it(start_mesh, tmp_path):
    # Python imports this at start. It makes Cortex as slow to stop as a long drain would.
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, signal, sys\n"
        "if 'cortex_server' in sys.orig_argv and 'cortex_supervisor' not in sys.orig_argv:\n"
        "    atexit.register(lambda: (print('lingering', flush=True), signal.pause()))\n"
    )
    mesh = start_mesh(env={"PYTHONPATH": tmp_path, "CORTEX_STOP_SECONDS": 600})
    pids = [mesh.pid(name) for name in NAMES]
    mesh.kill("supervisor", signal.SIGINT)
    wait_until(lambda: "lingering" in mesh.output)
    assert not any(map(is_gone, pids))
    assert find_address(mesh.journal) is None
    assert mesh.stop(signal.SIGINT) == 0
    assert all(map(is_gone, pids))


def test_no_child_outlives_a_killed_supervisor_and_the_journal_can_be_served_again(
    start_mesh, tmp_path, monkeypatch
):
    # Also on the way: modules in the working directory do not replace the mesh's own.
    for module in ("cortex", "cortex_memory", "grpc"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('shadowed')")
    monkeypatch.chdir(tmp_path)
    mesh = start_mesh()
    pids = pids_of(read_mesh(mesh.journal))
    if sys.platform == "linux":  # Elsewhere a child must be able to run in order to notice.
        mesh.kill("memory", signal.SIGSTOP)
    mesh.stop(signal.SIGKILL)
    wait_until(lambda: all(map(is_gone, pids)))
    assert (mesh.journal / ".cortex" / "mesh.json").exists()
    assert wait_until(lambda: find_address(mesh.journal) is None)

    mesh.start()
    assert find_address(mesh.journal) == mesh.address


@pytest.mark.mesh
def test_a_service_that_cannot_start_ends_the_mesh_with_its_last_words(tmp_path):
    (obstacle := tmp_path / "obstacle").touch()
    env = clean_env(tmp_path, {"CORTEX_MEMORY_DIR": obstacle})
    result = supervise(tmp_path / "journal", env, "--port=0")
    assert result.returncode == 1
    assert str(obstacle) in result.stderr.partition("memory could not start")[2]
    assert "restarting" not in result.stderr
    assert read_mesh(tmp_path / "journal") is None
