"""The journal's files as the only truth: deleted indexes, full disks and other programs' logs."""

import json
import shutil

import psutil
import pytest

from cortex.lines import kind_of
from cortex.v1.cortex_pb2 import CancelRequest, ListRunsRequest
from tests.support.events import bodies, ending, get_run, kinds, read_until, refusal, spawn, watch
from tests.support.mesh import Mesh
from tests.support.model_server import Gate, Reply

FUTURE = 4102444800000


def listed(mesh, **filters):
    return list(mesh.stub.ListRuns(ListRunsRequest(**filters)).runs)


def write_log(journal, path, *lines):
    (file := journal / path).parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join((x if isinstance(x, str) else json.dumps(x)) + "\n" for x in lines))
    return file


def test_deleted_or_damaged_indexes_are_rebuilt_from_the_logs(start_mesh):
    mesh = start_mesh()
    ids = [mesh.run("hello", request_id=f"r{n}", day="20250101")[0].use_id for n in range(3)]
    day_index = mesh.journal / "talents/20250101.jsonl"
    runs, rows = listed(mesh), day_index.read_text()
    mesh.stop()
    shutil.rmtree(mesh.journal / ".cortex")
    day_index.unlink()
    mesh.start()
    assert (listed(mesh), day_index.read_text()) == (runs, rows)
    mesh.stop()
    (mesh.journal / ".cortex/runs.sqlite").write_text("not a database" * 100)
    mesh.start()
    assert listed(mesh) == runs
    assert spawn(mesh, "hello", request_id="r1") == ids[1]


def test_a_nearly_full_disk_refuses_new_runs(start_mesh):
    mesh = start_mesh({"CORTEX_MIN_FREE_BYTES": 2**62})
    code, message = refusal(spawn, mesh, "hello")
    assert (code, "disk is full" in message) == ("RESOURCE_EXHAUSTED", True)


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


@pytest.fixture(scope="module")
def inherited(tmp_path_factory):
    """A mesh on logs that were there before it, and the content of those that are not its own."""
    journal = tmp_path_factory.mktemp("inherited")
    request = {"event": "request", "ts": FUTURE, "use_id": str(FUTURE), "cortex_format": 1}
    write_log(journal, f"talents/default/{FUTURE}.jsonl", request, {"event": "finish"})
    files = [
        write_log(
            journal,
            "talents/chat--reply/1700000000003.jsonl",
            {"event": "request", "ts": 1700000000003, "name": "chat:reply", "facet": None},
            {"event": "thinking", "content": "Hmm."},
            {"event": "warning", "message": "Slow today"},
            '{"event": "tool_st',
            {"event": "error", "error": "First try failed"},
            {"event": "finish", "result": "Fine", "cli_session_id": "abc", "usage": None},
        ),
        write_log(
            journal,
            "agents/flow/1700000000002_active.jsonl",
            {"event": "request", "agent_id": "1700000000002", "env": {"KEY": "theirs"}},
            {"event": "agent_updated", "agent": "helper"},
        ),
        write_log(
            journal,
            "agents/1700000000001.jsonl",
            {"event": "start", "persona": "old", "backend": "google", "domain": "work"},
            {"event": "finish", "result": "Long ago"},
        ),
    ]
    before = {file: file.read_bytes() for file in files}
    with Mesh(journal) as mesh:
        yield mesh, before


def test_ids_keep_rising_when_the_clock_has_stepped_back(inherited):
    mesh, _ = inherited
    assert spawn(mesh, "hello") == str(FUTURE + 1)


def test_logs_of_every_solstone_generation_list_and_replay_unchanged(inherited):
    mesh, before = inherited
    theirs = [run for run in listed(mesh) if int(run.use_id) < FUTURE]
    assert [(run.name, run.status, run.provider, run.facet) for run in theirs] == [
        ("chat:reply", "completed", "", ""),
        ("flow", "running", "", ""),
        ("old", "completed", "google", "work"),
    ]
    newest = list(watch(mesh, "1700000000003"))
    assert kinds(newest) == ["request", "thinking", "info", "info", "error", "finish"]
    assert [event.seq for event in newest] == [1, 2, 3, 4, 5, 6]
    assert (newest[1].thinking.summary, newest[2].info.message) == ("Hmm.", "warning: Slow today")
    assert get_run(mesh, "1700000000003").session_id == "abc"
    older = list(watch(mesh, "1700000000002"))
    assert (older[0].request.env, bodies(older, "talent_updated")[0].talent) == ({}, "helper")
    cancel = CancelRequest(use_id="1700000000002")
    assert refusal(mesh.stub.Cancel, cancel)[0] == "FAILED_PRECONDITION"
    assert ending(mesh, "1700000000001").finish.result == "Long ago"
    assert {file: file.read_bytes() for file in before} == before


def test_the_runs_of_a_real_solstone_journal_replay(start_mesh, test_data, tmp_path):
    source = test_data / "solstone-journal/talents"
    logs = {path.stem: path for path in source.glob("*/*.jsonl")}
    for path in logs.values():
        write_log(tmp_path, f"talents/{path.relative_to(source)}", *path.read_text().splitlines())
    mesh = start_mesh(journal=tmp_path)
    assert {run.use_id for run in listed(mesh)} == set(logs) != set()
    for use_id, path in logs.items():
        last = json.loads(path.read_text().splitlines()[-1])
        assert kind_of(ending(mesh, use_id)) == last["event"]
