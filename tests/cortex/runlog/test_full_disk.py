"""A disk that fills up under a running Cortex."""

import psutil
import pytest

from tests.support.events import ending, read_until, refusal, spawn, watch
from tests.support.model_server import Gate, Reply


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux's prlimit")
def test_writes_that_fail_half_way_damage_no_log(start_mesh, models):
    mesh, gate = start_mesh(models.env()), Gate()
    use_id = spawn(mesh, models.script(Reply("word " * 40_000, hold=gate)).tag, provider="ollama")
    read_until(watch(mesh, use_id), "delta")
    cortex = psutil.Process(mesh.pid("cortex"))
    unlimited = cortex.rlimit(psutil.RLIMIT_FSIZE)
    cortex.rlimit(psutil.RLIMIT_FSIZE, (100_000, unlimited[1]))
    assert refusal(spawn, mesh, "x" * 200_000)[0] == "RESOURCE_EXHAUSTED"
    gate.open()
    assert ending(mesh, use_id).error.code == "disk_full"
    assert [path.name for path in mesh.journal.glob("talents/default/*")] == [f"{use_id}.jsonl"]
    assert [line["seq"] for line in mesh.log(use_id)] == [1, 2, 3, 4, 5]
    cortex.rlimit(psutil.RLIMIT_FSIZE, unlimited)
    assert mesh.run("hello", provider="offline")[-1].HasField("finish")
