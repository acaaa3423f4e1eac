"""What `Spawn` and its neighbours refuse."""

import pytest

from cortex.v1.cortex_pb2 import CancelRequest, GetBlobRequest, ListRunsRequest, SubscribeRequest
from tests.support.events import bodies, get_run, refusal, spawn, watch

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


@pytest.mark.parametrize(("fields", "code", "words"), CASES, ids=[str(c[0])[:50] for c in CASES])
def test_a_bad_request_is_refused_with_its_cause_and_leaves_no_log(mesh, fields, code, words):
    status, message = refusal(spawn, mesh, **{"prompt": "hi", "request_id": "refused", **fields})
    assert status == code
    assert [word for word in words if word not in message] == []
    assert "refused" not in {run.request_id for run in mesh.stub.ListRuns(ListRunsRequest()).runs}


@pytest.mark.parametrize(
    "call",
    [watch, get_run, lambda mesh, use_id: mesh.stub.Cancel(CancelRequest(use_id=use_id))],
    ids=["Watch", "GetRun", "Cancel"],
)
def test_an_id_must_name_a_run(mesh, call):
    real = mesh.run("hello", provider="offline")[0].use_id
    status, message = refusal(call, mesh, real + "0")
    assert (status, real in message) == (MISSING, True)
    for path in ("", f"../default/{real}", "/escape"):
        assert refusal(call, mesh, path)[0] == INVALID


def test_bad_filters_are_refused(mesh):
    assert "'completed'" in refusal(mesh.stub.ListRuns, ListRunsRequest(status="complete"))[1]
    assert "page_token" in refusal(mesh.stub.ListRuns, ListRunsRequest(page_token="?"))[1]
    assert "'finish'" in refusal(mesh.stub.Subscribe, SubscribeRequest(kinds=["finished"]))[1]
    assert refusal(mesh.stub.GetBlob, GetBlobRequest(use_id="1", sha256="../x"))[0] == INVALID


@pytest.mark.parametrize("inside", [False, True], ids=["out of the journal", "into config"])
def test_an_output_cannot_be_written_through_a_link(mesh, tmp_path, inside):
    day = "19990101" if inside else "19990102"
    target = mesh.journal / "config" if inside else tmp_path
    (mesh.journal / day).symlink_to(target)
    before = set(target.iterdir())
    try:
        assert refusal(spawn, mesh, "hi", output_path=f"{day}/x.md")[0] == INVALID
        assert refusal(spawn, mesh, "hi", output="md", day=day)[0] == INVALID
    finally:
        (mesh.journal / day).unlink()
    assert set(target.iterdir()) == before


def test_an_unknown_facet_is_pointed_out(mesh):
    [info] = bodies(mesh.run("hello", provider="offline", facet="wrok"), "info")
    assert "Did you mean 'work'?" in info.message


def test_a_slip_in_approve_is_pointed_out(mesh):
    talent = mesh.write_talent("slipped", "Ask.", approve=["list-facets"])
    events = mesh.run("hello", provider="offline", name="slipped")
    talent.unlink()
    [info] = bodies(events, "info")
    assert "Did you mean 'list_facets'?" in info.message
