"""The journal's files as the only truth: deleted indexes, and other programs' logs."""

import json
import shutil

import pytest

from cortex.lines import kind_of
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
