"""Tool calls: pairing, refusals, limits and exactness."""

import hashlib
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.v1 import runner_pb2 as pb
from cortex_runner.tools.toolbox import cut
from tests.support.model_server import Call, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import streaming_arguments


def calling(models, *calls):
    return models.script(Reply(calls=list(calls)), "Done.")


@every_provider
def test_parallel_calls_pair_with_results_that_come_in_another_order(cortex, models, provider):
    script = calling(models, *(Call("lookup", {"word": word}) for word in "abc"))
    run = cortex.start(provider, script.tag)
    for ask in reversed(run.until_asked()):
        run.reply(ask, ask.run_tool.args_json)
        assert run.read().events[0].tool_end.call_id == ask.run_tool.call_id
    run.reply(run.asks[-1])
    assert run.finish().result == "Done."
    assert [json.loads(result.text)["word"] for result in script.requests[1].results] == [*"abc"]


@every_provider
def test_numbers_and_keys_in_arguments_stay_exact(cortex, models, provider):
    args = {"one": 1, "big": 9007199254740993, "half": 0.5, "some_key": None, "Nul": "\0"}
    script = calling(models, Call("lookup", args))
    run = cortex.run(provider, script.tag)
    assert repr(json.loads(run.asks[0].run_tool.args_json)) == repr(args)
    assert repr(json.loads(script.requests[1].results[0].text)["echo"]) == repr(args)
    assert json.dumps(script.requests[1].body).count("9007199254740993") == 2


@every_provider
def test_a_call_without_arguments_has_an_empty_object(cortex, models, provider):
    run = cortex.run(provider, calling(models, Call("lookup", "")).tag)
    assert (run.asks[0].run_tool.args_json, run.result) == ("{}", "Done.")


@every_provider
def test_repeated_ids_are_replaced(cortex, models, provider):
    again = Reply(calls=[Call("lookup", id="call_0")])
    run = cortex.run(provider, models.script(again, again, "Done.").tag)
    first, second = (call.call_id for call in run.of("tool_end"))
    assert (first, run.result) == ("call_0", "Done.")
    assert second != first


def test_an_id_that_others_would_refuse_is_used_only_with_its_own_provider(cortex, models):
    script = calling(models, Call("lookup", id="functions.lookup:0"))
    run = cortex.run("compat", script.tag)
    assert re.fullmatch(r"\w{1,40}", run.of("tool_start")[0].call_id)
    assert script.requests[1].results[0].call_id == "functions.lookup:0"


@every_provider
def test_an_unknown_tool_is_an_error_that_names_the_nearest(cortex, models, provider):
    script = calling(models, Call("look.up"))
    run = cortex.run(provider, script.tag)
    assert (run.kinds, run.result) == (["turn", "tool_start", "tool_end", "turn"], "Done.")
    assert run.of("tool_end")[0].is_error
    assert "Did you mean 'lookup'?" in script.requests[1].results[0].text


def test_a_tool_in_the_plan_without_a_binding_is_refused(cortex, models):
    run = cortex.run("compat", calling(models, Call("lookup")).tag, bindings=[])
    assert "not available" in run.of("tool_end")[0].result_json
    assert [ask.call_model for ask in run.asks] == [True]


@streaming_arguments
@pytest.mark.parametrize(
    ("args", "problem"),
    [
        ('{"word": ', "not valid JSON"),
        ('{"n": NaN}', "not valid JSON"),
        ("[1]", "must be a JSON object"),
        ('{"a":' * 65 + "1" + "}" * 65, "more than 64 levels"),
        ("[" * 5000 + "]" * 5000, "too deeply"),
    ],
    ids=["broken", "nan", "array", "deep", "very deep"],
)
def test_bad_arguments_are_kept_and_refused(cortex, models, provider, args, problem):
    script = calling(models, Call("lookup", args))
    run = cortex.run(provider, script.tag)
    assert (run.of("tool_start")[0].args_json, run.result) == (args, "Done.")
    assert problem in script.requests[1].results[0].text
    assert [ask.call_model for ask in run.asks] == [True]


def test_a_slow_tool_times_out_without_holding_up_the_others(cortex, models):
    script = calling(models, Call("lookup", {"word": "slow"}), Call("lookup"))
    run = cortex.run(
        "compat", script.tag, lambda call: None if "slow" in call.args_json else "1", tool_seconds=1
    )
    assert [(end.is_error, end.result_json) for end in run.of("tool_end")] == [
        (False, "1"),
        (True, '{"error":"The tool timed out after 1 s."}'),
    ]
    assert run.result == "Done."


def test_an_interrupted_tool_that_changes_things_is_not_repeated(cortex, models):
    bindings = [pb.ToolBinding(name="lookup", hosted=True)]
    first = cortex.start("compat", calling(models, Call("lookup")).tag, bindings=bindings)
    first.until_asked()
    first.call.cancel()
    run = cortex.run("compat", first.history, bindings=bindings)
    assert (run.kinds, [ask.call_model for ask in run.asks]) == (["tool_end", "turn"], [True])
    assert "may have taken effect" in run.of("tool_end")[0].result_json


@every_provider
def test_a_call_cut_off_by_the_token_limit_is_not_run(cortex, models, provider):
    run = cortex.run(provider, models.script(Reply(calls=[Call("lookup")], stop="length")).tag)
    assert (run.kinds, run.asks) == (["turn", "tool_start", "tool_end"], [])
    assert run.error.code == "max_tokens"


def test_a_long_result_is_cut_and_the_whole_is_a_blob(cortex, models):
    whole = json.dumps(["é" * 5000], ensure_ascii=False)
    script = calling(models, Call("lookup"))
    run = cortex.run("compat", script.tag, lambda call: whole, max_result_bytes=1000)
    [end] = run.of("tool_end")
    assert 900 < len(end.result_json.encode()) <= 1000
    assert json.loads(end.result_json).endswith("[cut: the whole result is 10004 bytes]")
    assert script.requests[1].results[0].text == end.result_json
    assert run.blobs == {hashlib.sha256(whole.encode()).hexdigest(): whole.encode()}
    assert (end.full_result.sha256, end.full_result.size) == (*run.blobs, 10004)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.text('a"\\é🍵\n', min_size=200, max_size=400), st.integers(60, 200))
def test_a_cut_result_is_valid_json_within_the_limit(text, limit):
    whole = json.dumps(text, ensure_ascii=False)
    result = cut(whole.encode(), limit)
    assert len(result.encode()) <= limit
    assert whole.startswith(json.loads(result).partition("… [cut")[0])
