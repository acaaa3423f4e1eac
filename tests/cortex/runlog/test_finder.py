"""The journal's files as the only truth: deleted indexes, and other programs' logs."""

import json
import shutil
import time
from types import SimpleNamespace

import pytest

from cortex.lines import kind_of
from cortex_server.runlog import scan
from tests.support.engine import Engine, refused
from tests.support.events import bodies, kinds

FUTURE = 4102444800000


def write_log(journal, path, *lines):
    (file := journal / path).parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join((x if isinstance(x, str) else json.dumps(x)) + "\n" for x in lines))
    return file


async def test_deleted_or_damaged_indexes_are_rebuilt_from_the_logs(engine):
    async with engine() as cortex:
        made = [await cortex.run("hello", request_id=f"r{n}", day="20250101") for n in range(3)]
        day_index = cortex.journal / "talents/20250101.jsonl"
        runs, rows = await cortex.listed(), day_index.read_text()
    shutil.rmtree(cortex.journal / ".cortex")
    day_index.unlink()
    async with cortex:
        assert (await cortex.listed(), day_index.read_text()) == (runs, rows)
    (cortex.journal / ".cortex/runs.sqlite").write_text("not a database" * 100)
    async with cortex:
        assert await cortex.listed() == runs
        assert await cortex.spawn("hello", request_id="r1") == made[1][0].use_id


@pytest.fixture
async def inherited(tmp_path):
    """Cortex on logs that were there before it, and the content of those that are not its own."""
    journal = tmp_path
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
    async with Engine(journal) as cortex:
        yield cortex, before


async def test_ids_keep_rising_when_the_clock_has_stepped_back(inherited):
    cortex, _ = inherited
    assert await cortex.spawn("hello") == str(FUTURE + 1)


async def test_logs_of_every_solstone_generation_list_and_replay_unchanged(inherited):
    cortex, before = inherited
    theirs = [run for run in await cortex.listed() if int(run.use_id) < FUTURE]
    assert [(run.name, run.status, run.provider, run.facet) for run in theirs] == [
        ("chat:reply", "completed", "", ""),
        ("flow", "running", "", ""),
        ("old", "completed", "google", "work"),
    ]
    newest = await cortex.events("1700000000003")
    assert kinds(newest) == ["request", "thinking", "info", "info", "error", "finish"]
    assert [event.seq for event in newest] == [1, 2, 3, 4, 5, 6]
    assert (newest[1].thinking.summary, newest[2].info.message) == ("Hmm.", "warning: Slow today")
    assert (await cortex.get("1700000000003")).session_id == "abc"
    older = await cortex.events("1700000000002")
    assert (older[0].request.env, bodies(older, "talent_updated")[0].talent) == ({}, "helper")
    assert (await refused(cortex.cancel("1700000000002")))[0] == "FAILED_PRECONDITION"
    assert (await cortex.ending("1700000000001")).finish.result == "Long ago"
    assert {file: file.read_bytes() for file in before} == before


async def test_the_runs_of_a_real_solstone_journal_replay(test_data, tmp_path):
    source = test_data / "solstone-journal/talents"
    logs = {path.stem: path for path in source.glob("*/*.jsonl")}
    for path in logs.values():
        write_log(tmp_path, f"talents/{path.relative_to(source)}", *path.read_text().splitlines())
    async with Engine(tmp_path) as cortex:
        assert {run.use_id for run in await cortex.listed()} == set(logs) != set()
        for use_id, path in logs.items():
            last = json.loads(path.read_text().splitlines()[-1])
            assert kind_of(await cortex.ending(use_id)) == last["event"]


QUICK = {"provider": "offline", "tools": {}}
ASKED = {"event": "request", "prompt": "Theirs"}
ANSWERED = {"event": "finish", "result": "Done"}


async def statuses(cortex):
    return {run.use_id: run.status for run in await cortex.listed()}


async def test_a_log_put_beside_cortexs_own_is_found_and_listed(engine):
    async with engine() as cortex:
        own = (await cortex.run("hello", **QUICK))[0].use_id
        write_log(cortex.journal, "talents/default/1700000000001.jsonl", ASKED, ANSWERED)
        assert (await cortex.get("1700000000001")).result == "Done"
        file = write_log(cortex.journal, "talents/default/1700000000002.jsonl", ASKED, ANSWERED)
        assert list(await statuses(cortex)) == [own, "1700000000002", "1700000000001"]
        file.unlink()
        assert list(await statuses(cortex)) == [own, "1700000000001"]


@pytest.mark.parametrize(("suffix", "at_first"), [("_active", "running"), ("", "error")])
async def test_a_log_that_is_still_being_written_is_listed_as_it_ends(engine, suffix, at_first):
    async with engine() as cortex:
        await cortex.run("hello", **QUICK)
        path = f"talents/default/1700000000001{suffix}.jsonl"
        write_log(cortex.journal, path, ASKED)
        assert (await statuses(cortex))["1700000000001"] == at_first
        file = write_log(cortex.journal, path, ASKED, ANSWERED)
        assert (await statuses(cortex))["1700000000001"] == "completed"
        file.rename(file.with_name("1700000000001.jsonl"))
        assert (await cortex.listed())[-1].log_path == "talents/default/1700000000001.jsonl"


async def test_a_scan_leaves_the_logs_that_cortex_is_writing_alone(tmp_path):
    async with Engine(tmp_path) as cortex:
        own = await cortex.spawn("hello", provider="offline")
        # As a request is between its write and its flush to disk.
        request = {"event": "request", "ts": FUTURE, "cortex_format": 1}
        write_log(tmp_path, f"talents/default/{FUTURE}_active.jsonl", request)
        assert list(await statuses(cortex)) == [own]
        assert (await refused(cortex.get(str(FUTURE))))[0] == "NOT_FOUND"


async def test_cortexs_own_runs_do_not_have_a_big_folder_listed_on_every_call(engine, monkeypatch):
    clock = SimpleNamespace(time_ns=time.time_ns, monotonic=lambda: 0)
    monkeypatch.setattr(scan, "time", clock)
    listings, logs_in = [], scan._logs_in
    monkeypatch.setattr(scan, "_logs_in", lambda *args: listings.append(1) or logs_in(*args))
    cortex = engine()

    def put(use_id):
        write_log(cortex.journal, f"talents/default/{use_id}.jsonl", ASKED, ANSWERED)
        return str(use_id)

    for n in range(1001):
        put(1600000000000 + n)
    async with cortex:
        for _ in range(3):
            await cortex.run("hello", **QUICK)
            await cortex.listed()
            await refused(cortex.get("1500000000000"))
        assert len(listings) == 1
        assert (await cortex.get(put(1700000000001))).result == "Done"
        await cortex.run("hello", **QUICK)
        later = put(1700000000002)
        clock.monotonic = lambda: 1
        assert later in await statuses(cortex)
