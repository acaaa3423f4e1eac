"""Calls that wait for a person, and when the runner asks for leave to call the model."""

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from tests.support.model_server import Call, Reply
from tests.talent_runner.stand_in import user


def tools(needs_approval=True):
    send = pb.ToolBinding(name="send", hosted=True, needs_approval=needs_approval)
    lookup = pb.ToolBinding(name="lookup", hosted=True, read_only=True)
    return {"tools": ("send", "lookup"), "bindings": [send, lookup]}


def answered(run, **fields):
    [call] = run.of("approval_requested")
    return [*run.history, ev.Event(approval=ev.Approval(call_id=call.call_id, **fields))]


@pytest.fixture
def script(models):
    return models.script(Reply(calls=[Call("send"), Call("lookup")]), "Done.")


@pytest.fixture
def parked(cortex, script):
    return cortex.run("compat", script.tag, **tools())


def test_a_run_parks_once_its_other_calls_have_results(parked):
    assert parked.outcome.parked
    assert parked.kinds == ["turn", "approval_requested", "tool_start", "tool_end"]
    assert [call.tool for call in parked.of("tool_start")] == ["lookup"]


@pytest.mark.parametrize("still_needed", [True, False])
def test_an_unanswered_call_stays_parked_and_is_not_asked_about_twice(cortex, parked, still_needed):
    again = cortex.run("compat", parked.history, **tools(still_needed))
    assert (again.outcome.parked, again.events, again.asks) == (True, [], [])


def test_an_allowed_call_runs_and_then_the_runner_asks_to_call_the_model(cortex, parked):
    run = cortex.run("compat", answered(parked, allow=True), **tools())
    assert [ask.WhichOneof("kind") for ask in run.asks] == ["run_tool", "call_model"]
    assert (run.kinds, run.result) == (["tool_start", "tool_end", "turn"], "Done.")


@pytest.mark.parametrize("still_needed", [True, False])
def test_a_denial_and_its_reason_are_the_result(cortex, script, parked, still_needed):
    history = answered(parked, allow=False, reason="Not today")
    run = cortex.run("compat", history, **tools(still_needed))
    assert [ask.call_model for ask in run.asks] == [True]
    assert run.kinds == ["tool_start", "tool_end", "turn"]
    assert run.of("tool_end")[0].is_error
    assert "Not today" in script.requests[1].results[0].text


def test_nobody_is_asked_about_a_call_that_would_be_refused(cortex, models):
    script = models.script(Reply(calls=[Call("send", "{broken")]), "Sorry.")
    run = cortex.run("compat", script.tag, **tools())
    assert (run.of("approval_requested"), run.result) == ([], "Sorry.")


def test_a_result_that_a_fork_inherits_needs_no_start_or_approval(cortex, models):
    call = ev.ToolCall(call_id="c1", tool="send", args_json="{}")
    turn = ev.Event(turn=ev.Turn(role="assistant", tool_calls=[call]))
    end = ev.Event(tool_end=ev.ToolCall(call_id="c1", tool="send", result_json='"sent"'))
    run = cortex.run("compat", [user(models.script("Done.").tag), turn, end], **tools())
    assert (run.kinds, [ask.call_model for ask in run.asks]) == (["turn"], [True])
