"""Continuing a conversation, and branching off one."""

import pytest

from cortex.v1.cortex_pb2 import ApproveRequest, CancelRequest, ForkRequest, ListRunsRequest
from cortex.v1.request_pb2 import Request
from tests.support.events import ending, get_run, kinds, read_until, refusal, spawn, watch
from tests.support.model_server import Call, Gate, Reply
from tests.support.providers import COMPAT

PROVIDERS = [{"provider": name} for name in ("openai", "anthropic", "google", "ollama")] + [COMPAT]
every_provider = pytest.mark.parametrize("route", PROVIDERS, ids=lambda route: route["provider"])


def looking():
    return Reply("Looking.", thinking="Hmm.", calls=[Call("list_facets"), Call("list_facets")])


def said(request):
    """Each message's role and last line, which leaves out the facts sent ahead of a prompt."""
    return [(role, text.splitlines()[-1]) for role, text in request.messages if role != "tool"]


def fork(mesh, use_id, **fields):
    return list(watch(mesh, mesh.stub.Fork(ForkRequest(use_id=use_id, **fields)).use_id))


def test_a_session_is_locked_to_its_provider_and_talent(mesh, models):
    last = mesh.run(models.script("Hi.").tag, provider="openai")[-1]
    session_id = last.finish.session_id
    code, message = refusal(spawn, mesh, "more", session_id=session_id, provider="google")
    assert (code, "Fork" in message) == ("FAILED_PRECONDITION", True)
    assert refusal(spawn, mesh, "more", session_id=session_id, name="generate")[0] == code
    code, message = refusal(spawn, mesh, "more", session_id=last.use_id)
    assert (code, session_id in message) == ("NOT_FOUND", True)
    assert refusal(spawn, mesh, "more", continue_chat=True)[0] == "INVALID_ARGUMENT"


def test_messages_sent_at_once_to_a_new_chat_queue_in_one_session(mesh, models):
    gate = Gate()
    script = models.script(Reply("A0", hold=gate), lambda seen: f"A{seen.turns}")
    fields = {"chat_id": script.tag, "continue_chat": True, **COMPAT}
    calls = [mesh.stub.Spawn.future(Request(prompt=script.tag, **fields)) for _ in range(5)]
    ids = sorted(call.result().use_id for call in calls)
    gate.wait_reached()
    mesh.stub.Cancel(CancelRequest(use_id=ids.pop(2)))
    assert [get_run(mesh, use_id).status for use_id in ids] == ["running"] + ["queued"] * 3
    gate.open()
    assert [ending(mesh, use_id).finish.result for use_id in ids] == ["A0", "A1", "A2", "A3"]
    runs = mesh.stub.ListRuns(ListRunsRequest(chat_id=script.tag)).runs
    assert (len(runs), len({run.session_id for run in runs})) == (5, 1)


@every_provider
def test_a_chat_goes_on_after_a_cancel_between_a_call_and_its_result(mesh, models, route):
    mesh.write_talent("careful", "Ask first.", approve=["list_facets"])
    script = models.script(looking(), "Fine.")
    use_id = spawn(mesh, script.tag, name="careful", **route)
    read_until(watch(mesh, use_id), "approval_requested")
    session_id = mesh.stub.Cancel(CancelRequest(use_id=use_id)).session_id
    assert mesh.run("Never mind.", session_id=session_id)[-1].finish.result == "Fine."
    assert (len(script.requests[1].results), script.rejections) == (2, [])


@every_provider
def test_a_fork_between_a_call_and_its_result_reuses_the_result(mesh, models, route):
    script = models.script(looking(), "First.", "Second.")
    original = mesh.run(script.tag, provider="anthropic")
    use_id, before = original[0].use_id, mesh.log_path(original[0].use_id).read_bytes()
    call = next(event for event in original if event.turn.tool_calls)
    events = fork(mesh, use_id, after_seq=call.seq, **route)
    assert events[-1].finish.result == "Second."
    assert events[-1].finish.session_id != original[-1].finish.session_id
    assert "tool_start" not in kinds(events)
    assert ["garden" in result.text for result in script.requests[2].results] == [True, True]
    assert (mesh.log_path(use_id).read_bytes(), script.rejections) == (before, [])


def test_a_fork_works_from_every_seq(mesh, models):
    script = models.script(looking(), lambda _: "Done.")
    last = mesh.run(script.tag, provider="google")[-1]
    for seq in range(last.seq + 1):
        for prompt in ("", f"Instead. {script.tag}"):
            assert fork(mesh, last.use_id, after_seq=seq, prompt=prompt)[-1].finish.result
    assert len(script.requests) == 2 + 2 * (last.seq + 1)
    assert refusal(fork, mesh, last.use_id, after_seq=last.seq + 1)[0] == "INVALID_ARGUMENT"


def test_a_fork_keeps_earlier_runs_leaves_the_output_and_can_be_continued(mesh, models):
    script = models.script("A1", "A2", "B2", "B3")
    session_id = mesh.run(script.tag, **COMPAT)[-1].finish.session_id
    second = mesh.run("Q2", session_id=session_id, output_path="outputs/forked.md")[0].use_id
    branch = fork(mesh, second, model="other", provider="compat")[-1].finish.session_id
    mesh.run("Q3", session_id=branch)
    assert [text for _, text in said(script.requests[3])] == [script.tag, "A1", "Q2", "B2", "Q3"]
    assert script.requests[3].model == "other"
    assert (mesh.journal / "outputs/forked.md").read_text() == "A2"


def test_forking_a_queued_run_leaves_its_session_whole(mesh, models):
    gate = Gate()
    script = models.script(Reply("A1", hold=gate), lambda seen: f"After {seen.turns}")
    session_id = get_run(mesh, spawn(mesh, script.tag, **COMPAT)).session_id
    gate.wait_reached()
    queued = spawn(mesh, "Q2", session_id=session_id)
    assert fork(mesh, queued)[-1].finish.result == "After 0"
    gate.open()
    assert ending(mesh, queued).finish.result == "After 1"


def test_a_message_behind_an_approval_says_what_it_waits_for(mesh, models):
    mesh.write_talent("careful", "Ask first.", approve=["list_facets"])
    gate = Gate()
    script = models.script(Reply("Hm.", [Call("list_facets")], hold=gate), lambda seen: "Fine.")
    first = get_run(mesh, spawn(mesh, script.tag, name="careful", **COMPAT))
    behind = [spawn(mesh, "More.", session_id=first.session_id) for _ in range(3)]
    gate.open()
    for use_id in behind:
        told = read_until(watch(mesh, use_id), "info")[-1].info
        assert (told.code, f"cortex approve {first.use_id}" in told.message) == ("waiting", True)
    mesh.stub.Approve(ApproveRequest(use_id=first.use_id, allow=True))
    assert [ending(mesh, use_id).finish.result for use_id in behind] == ["Fine."] * 3
    assert get_run(mesh, behind[0]).model == "m"
