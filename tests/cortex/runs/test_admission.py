"""Which requests become runs."""

import asyncio

import pytest

from tests.conftest import copy_sample_journal
from tests.support.engine import Engine, refused
from tests.support.events import kinds
from tests.support.model_server import Gate, Reply

INVALID, MISSING = "INVALID_ARGUMENT", "NOT_FOUND"
DEEP = '{"items":' * 70 + "{}" + "}" * 70
CASES = [
    ({"name": "defualt"}, MISSING, ["name", "'default'"]),
    ({"provider": "antropic"}, INVALID, ["provider", "'anthropic'"]),
    ({"prompt": " \n"}, INVALID, ["prompt", "empty"]),
    ({"prompt": "x" * (2**20 + 1)}, INVALID, ["prompt", "CORTEX_MAX_PROMPT_BYTES"]),
    ({"attachments": [{"data": bytes(25 * 2**20)}]}, INVALID, ["CORTEX_MAX_REQUEST_BYTES"]),
    ({"day": "20260230"}, INVALID, ["day"]),
    ({"day": "2026/3/4"}, INVALID, ["day", "20260304"]),
    ({"day": "today", "segment": "250000_300"}, INVALID, ["segment", "HHMMSS"]),
    ({"day": "today", "span": ["090000_300", "9"]}, INVALID, ["span"]),
    ({"segment": "090000_300"}, INVALID, ["day"]),
    ({"output": "jsno"}, INVALID, ["output", "'json'"]),
    ({"tier": 4}, INVALID, ["tier", "3 (lite)"]),
    ({"temperature": float("nan")}, INVALID, ["temperature"]),
    ({"timeout_seconds": 0}, INVALID, ["timeout_seconds"]),
    ({"budget": {"max_turns": 0}}, INVALID, ["budget.max_turns"]),
    ({"schema_json": "{"}, INVALID, ["schema_json"]),
    ({"schema_json": '{"type": "strng"}'}, INVALID, ["schema_json", "$.type"]),
    ({"schema_json": DEEP}, INVALID, ["schema_json", "CORTEX_MAX_JSON_DEPTH"]),
    ({"env": {"OPENAI_BASE_URL": "x"}}, INVALID, ["env", "OPENAI_BASE_URL"]),
    ({"env": {"PATH": "x"}}, INVALID, ["env", "PATH"]),
    ({"env": {"LD_PRELOAD": "x"}}, INVALID, ["env", "LD_PRELOAD"]),
    ({"request_id": "handoff:1"}, INVALID, ["request_id", "'handoff:'"]),
    ({"request_id": "think:a:1"}, INVALID, ["request_id", "'think:'"]),
    ({"chat_id": "x" * 600}, INVALID, ["chat_id"]),
    ({"name": "é" * 100_000}, INVALID, ["name"]),
    *(
        ({"output_path": path}, INVALID, ["output_path"])
        for path in ("config/journal.json", "talents/x.jsonl", "users/u/outputs/x.md", "outputs")
    ),
    ({"output_path": "20260513/093000_300/audio.jsonl"}, INVALID, ["output_path"]),
    ({"output_path": "facets/work/facet.json"}, INVALID, ["output_path"]),
    ({"output": "md", "facet": "wrok"}, MISSING, ["facet", "'work'"]),
    ({"tools": {"allow": ["x" * 40_000]}}, INVALID, ["tools.allow"]),
    *(
        ({"day": "today", field: path}, INVALID, [field])
        for field in ("name", "facet", "day", "segment", "stream", "output_path")
        for path in ("../escape", "/escape", "outputs/../../escape", "a\0b")
    ),
]


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return copy_sample_journal(tmp_path_factory.mktemp("admission"))


@pytest.mark.parametrize(("fields", "code", "words"), CASES, ids=[str(c[0])[:50] for c in CASES])
async def test_a_bad_request_is_refused_with_its_cause_and_leaves_no_log(
    journal, fields, code, words
):
    async with Engine(journal) as cortex:
        request = {"prompt": "hi", "request_id": "refused", **fields}
        status, message = await refused(cortex.spawn(**request))
        assert status == code
        assert [word for word in words if word not in message] == []
        assert "refused" not in {run.request_id for run in await cortex.listed()}


async def test_a_nearly_full_disk_refuses_new_runs(tmp_path):
    async with Engine(tmp_path, env={"CORTEX_MIN_FREE_BYTES": 2**62}) as cortex:
        code, message = await refused(cortex.spawn("hello"))
    assert (code, "disk is full" in message) == ("RESOURCE_EXHAUSTED", True)


async def test_a_full_queue_refuses_and_waiting_costs_a_run_no_time(engine, models):
    gate = Gate()
    async with engine({**models.env(), "CORTEX_MAX_RUNNING": 1, "CORTEX_MAX_QUEUED": 2}) as cortex:
        await cortex.spawn(models.script(Reply("Slow", hold=gate)).tag, provider="ollama")
        await asyncio.to_thread(gate.wait_reached)
        hasty = await cortex.spawn("hello", provider="offline", timeout_seconds=0.001)
        unwanted = await cortex.spawn("hello", provider="offline", name="generate")
        code, message = await refused(cortex.spawn("hello", provider="offline"))
        assert code == "RESOURCE_EXHAUSTED"
        assert "CORTEX_MAX_QUEUED" in message
        await cortex.cancel(unwanted)
        assert kinds(await cortex.events(unwanted)) == ["request", "error"]
        last = await cortex.spawn("hello", provider="offline")
        assert (await cortex.get(hasty)).status == "queued"
        gate.open()
        assert (await cortex.ending(last)).HasField("finish")
