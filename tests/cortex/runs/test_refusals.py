"""What `Spawn` and its neighbours refuse, as a caller sees it."""

import pytest

from cortex.v1.cortex_pb2 import CancelRequest, GetBlobRequest, ListRunsRequest, SubscribeRequest
from tests.support.events import bodies, get_run, refusal, spawn, watch

INVALID, MISSING = "INVALID_ARGUMENT", "NOT_FOUND"


@pytest.mark.parametrize(
    ("fields", "code", "word"),
    [
        ({"name": "defualt"}, MISSING, "'default'"),
        # More than a request, and than a status message, may hold.
        ({"attachments": [{"data": bytes(25 * 2**20)}]}, INVALID, "CORTEX_MAX_REQUEST_BYTES"),
        ({"name": "é" * 100_000}, INVALID, "name"),
    ],
    ids=["unknown", "large", "long"],
)
def test_a_refusal_reaches_the_caller_and_leaves_no_log(mesh, fields, code, word):
    status, message = refusal(spawn, mesh, "hi", request_id="refused", **fields)
    assert (status, word in message) == (code, True)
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
