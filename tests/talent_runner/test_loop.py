"""Turns, deltas, sessions and resuming, through every provider."""

import itertools
import json
import subprocess
import sys

import grpc
import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from tests.support.model_server import Call, Gate, Reply
from tests.support.providers import MODELS, every_provider
from tests.talent_runner.stand_in import user


def two_turns():
    calls = [Call("lookup", {"word": "tea"}), Call("lookup", {"word": "milk"})]
    return Reply("Looking.", calls, thinking="Two words."), Reply("Both\u2028found 🍵", thinking="")


@every_provider
def test_a_run_thinks_calls_tools_and_answers(cortex, models, provider):
    script = models.script(*two_turns())
    run = cortex.run(provider, script.tag)
    assert run.result == "Both\u2028found 🍵"
    assert run.kinds == ["thinking", "turn", *["tool_start"] * 2, *["tool_end"] * 2, "turn"]
    assert run.of("thinking")[0].summary == "Two words."
    turns = run.of("turn")
    assert run.streamed == [turn.text for turn in turns] == ["Looking.", run.result]
    assert [turn.finish_reason for turn in turns] == ["tool_calls", "stop"]
    assert {(turn.provider, turn.model) for turn in turns} == {(provider, MODELS[provider])}
    assert [ask.WhichOneof("kind") for ask in run.asks] == ["run_tool", "run_tool", "call_model"]
    second = script.requests[1]
    assert (second.system, second.tools, second.key) == ("Be brief.", ["lookup"], "dummy-key")
    assert [json.loads(result.text)["echo"]["word"] for result in second.results] == ["tea", "milk"]


@every_provider
def test_a_later_run_repeats_the_history_exactly(cortex, models, provider):
    script = models.script(*two_turns(), "Again.")
    first = cortex.run(provider, script.tag, tool=lambda call: '{"price":  1.50, "é": "\\u00e9"}')
    assert cortex.run(provider, [*first.history, user("More", context="It is noon.")]).result
    key = {"openai": "input", "google": "contents"}.get(provider, "messages")
    earlier, later = (request.body[key] for request in script.requests[1:])
    assert later[: len(earlier)] == earlier
    assert script.requests[2].messages[-1] == ("user", "It is noon.\n\nMore")


@pytest.mark.parametrize(
    ("provider", "proof"),
    [
        ("openai", "encrypted_content"),
        ("anthropic", "signature"),
        # The start of the strict server's signatures.
        ("google", "c2NyaXB0ZW"),
        ("ollama", "Two words."),
        ("compat", "Two words."),
    ],
)
def test_reasoning_goes_back_only_to_the_model_that_wrote_it(cortex, models, provider, proof):
    script = models.script(*two_turns(), "Again.")
    first = cortex.run(provider, script.tag)
    cortex.run(cortex.target(provider, "another-model"), [*first.history, user("More")])
    same, other = (json.dumps(r.body) for r in script.requests[1:])
    assert proof in same
    assert proof not in other


def test_a_session_moves_between_any_two_providers(cortex, models):
    for first, second in itertools.permutations(MODELS, 2):
        script = models.script(*two_turns(), "Carried on.")
        history = [*cortex.run(first, script.tag).history, user("More")]
        assert cortex.run(second, history).result == "Carried on.", (first, second)
        assert len(script.requests[2].results) == 2


@every_provider
def test_a_run_resumes_from_any_event(cortex, models, provider):
    script = models.script(lambda seen: two_turns()[seen.turns])
    history = cortex.run(provider, script.tag).history
    for length in range(1, len(history) + 1):
        before = len(script.requests)
        run = cortex.run(provider, history[:length])
        assert run.result == "Both\u2028found 🍵"
        kinds = sorted(event.WhichOneof("kind") for event in run.history)
        assert kinds == sorted(event.WhichOneof("kind") for event in history)
        assert len(script.requests) - before == len(run.of("turn"))
    assert not run.events


@every_provider
def test_calls_left_open_by_a_cancelled_run_get_an_error_result(cortex, models, provider):
    script = models.script(two_turns()[0], "Moving on.")
    cancelled = cortex.start(provider, script.tag)
    cancelled.until_asked()
    cancelled.call.cancel()
    run = cortex.run(provider, [*cancelled.history, user("Never mind")])
    assert (run.result, run.kinds) == ("Moving on.", ["turn"])
    assert ["ended before" in result.text for result in script.requests[1].results] == [True] * 2


@every_provider
def test_an_empty_turn_is_left_out_of_later_requests(cortex, models, provider):
    script = models.script(Reply("", thinking="Hm."), "Hello.")
    assert cortex.run(provider, script.tag).result == "Hello."
    assert script.requests[1].turns == 0


@every_provider
def test_turns_in_the_reply_to_call_model_reach_the_model(cortex, models, provider):
    script = models.script(Reply(calls=[Call("lookup")]), "In French, then.")
    run = cortex.start(provider, script.tag)
    run.reply(run.until_asked()[0], "{}")
    run.reply(run.until_asked()[0], turns=[ev.Turn(role="user", text="In French", purpose="steer")])
    assert run.finish().result == "In French, then."
    assert script.requests[1].messages[-1] == ("user", "In French")


@every_provider
def test_text_streams_at_once_and_cancelling_hangs_up_on_the_provider(cortex, models, provider):
    gate = Gate()
    run = cortex.start(provider, models.script(Reply("First, the rest.", chunk=6, hold=gate)).tag)
    assert run.read().events[0].delta.text == "First,"
    run.call.cancel()
    assert gate.wait_dropped()


def test_deltas_are_merged_and_the_ending_is_one_message(cortex, models):
    run = cortex.run("compat", models.script(Reply("x" * 2000, chunk=1)).tag)
    assert run.streamed == ["x" * 2000]
    assert len(run.responses) < 200
    assert run.responses[-1].events[-1].HasField("turn")


def test_more_than_a_hundred_runs_reach_a_provider_at_once(cortex, models):
    gate = Gate()
    script = models.script(lambda seen: Reply("Here.", hold=gate))
    runs = [cortex.start("compat", script.tag) for _ in range(110)]
    gate.wait_reached(count=110)
    gate.open()
    assert {run.finish().result for run in runs} == {"Here."}


def test_a_bug_is_an_outcome_with_a_trace(cortex):
    broken = ev.ModelSettings(schema_json="{")
    error = cortex.run("compat", "Hello", settings=broken).error
    assert error.code == "internal"
    assert "Traceback" in error.trace


def test_a_caller_that_can_no_longer_reply_ends_the_run(cortex, models):
    run = cortex.start("compat", models.script(Reply(calls=[Call("lookup")])).tag)
    run.hang_up()
    assert "closed its side" in run.finish().error.error


@pytest.mark.parametrize("first", [{"reply": {"id": 1}}, {"assignment": {"use_id": "1"}}])
def test_a_stream_without_work_is_refused(cortex, first):
    with pytest.raises(grpc.RpcError) as refusal:
        list(cortex.stub.Execute(iter([pb.ExecuteRequest(**first)])))
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_starting_imports_no_sdk():
    code = "import sys, cortex_runner.__main__; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "cortex_runner.loop" in loaded
    assert not {"openai", "anthropic", "google.genai", "aiohttp", "genai_prices"} & set(loaded)
