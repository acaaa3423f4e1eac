"""Streams that are easy to misread, and histories that an API refuses unless they are exact."""

import json

import pytest

from tests.support.model_server import Call, Gate, Raw, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import user

TOOL_USE = {"type": "tool_use", "id": "toolu_1", "name": "lookup", "input": {}}


def anthropic_block(index, block, *deltas):
    yield {"type": "content_block_start", "index": index, "content_block": block}
    yield from ({"type": "content_block_delta", "index": index, "delta": d} for d in deltas)
    yield {"type": "content_block_stop", "index": index}


def anthropic_turn(*events, start=None, end=None):
    ending = {"type": "message_delta", "delta": {"stop_reason": "end_turn"}, "usage": end}
    opening = {"type": "message_start", "message": {"usage": start}}
    return Raw([opening, *events, ending, {"type": "message_stop"}])


def arguments(run):
    return [json.loads(call.args_json) for call in run.of("tool_start")]


@pytest.mark.parametrize(("start", "pieces"), [({}, ["", '{"n":', "1}"]), ({"n": 1}, [""])])
def test_a_blocks_opening_input_counts_only_if_no_text_follows(cortex, models, start, pieces):
    deltas = [{"type": "input_json_delta", "partial_json": piece} for piece in pieces]
    turn = anthropic_turn(*anthropic_block(0, TOOL_USE | {"input": start}, *deltas))
    assert arguments(cortex.run("anthropic", models.script(turn, "Done.").tag)) == [{"n": 1}]


def test_an_empty_openai_argument_delta_does_nothing(cortex, models):
    item = {"type": "function_call", "call_id": "call_1", "name": "lookup", "arguments": ""}
    events = [
        {"type": "response.output_item.added", "item": item},
        *({"type": "response.function_call_arguments.delta", "delta": d} for d in ("", "{}", "")),
        {"type": "response.output_item.done", "item": item | {"arguments": "{}"}},
        {"type": "response.completed", "response": {}},
    ]
    run = cortex.run("openai", models.script(Raw(events), "Done.").tag)
    assert (arguments(run), run.result) == ([{}], "Done.")


@pytest.fixture
def three_gemini_calls(cortex, models):
    script = models.script(Reply(calls=[Call("lookup", {"n": n}) for n in range(3)]), "Done.")
    return cortex.run("google", script.tag), script.requests[1].body["contents"]


def test_gemini_calls_of_one_name_without_ids_stay_apart(three_gemini_calls):
    run, _ = three_gemini_calls
    assert arguments(run) == [{"n": 0}, {"n": 1}, {"n": 2}]
    assert len({call.call_id for call in run.of("tool_end")}) == 3


def test_parallel_gemini_calls_go_back_as_one_content_signed_as_they_came(three_gemini_calls):
    _, (_, turn, _) = three_gemini_calls
    assert ["thoughtSignature" in part for part in turn["parts"]] == [True, False, False]


def test_gemini_results_go_back_as_one_content(three_gemini_calls):
    _, (_, _, results) = three_gemini_calls
    outputs = [part["functionResponse"]["response"]["output"] for part in results["parts"]]
    assert outputs == [{"echo": {"n": n}} for n in range(3)]


def test_gemini_is_given_a_tools_json_schema_without_its_dialect(cortex, models):
    script = models.script("Hi")
    cortex.run("google", script.tag)
    [declaration] = script.requests[0].body["tools"][0]["functionDeclarations"]
    assert "parameters" not in declaration
    assert declaration["parametersJsonSchema"].keys() == {"type", "properties"}


def test_a_gemini_error_spread_over_lines_inside_a_200_is_read(cortex, models):
    body = json.dumps({"error": {"code": 503, "message": "Busy"}}, indent=2).encode()
    run = cortex.run("google", models.script(Raw(body), "Done.").tag)
    assert "failed: Busy." in run.of("info")[0].message


def test_the_gemini_sdk_still_has_the_private_layer_that_the_runner_calls():
    import inspect

    from google.genai._api_client import BaseApiClient, HttpResponse

    def names(function):
        return list(inspect.signature(function).parameters)

    assert names(BaseApiClient._build_request)[1:4] == ["http_method", "path", "request_dict"]
    assert {"http_request", "stream"} <= set(names(BaseApiClient._async_request))
    assert HttpResponse({}, "body").response_stream == "body"


def test_an_ollama_call_runs_though_the_last_line_says_stop(cortex, models):
    call = {"function": {"name": "lookup", "arguments": {"n": 1}}}
    lines = [{"message": {"tool_calls": [call]}}, {"done": True, "done_reason": "stop"}]
    run = cortex.run("ollama", models.script(Raw(lines), "Done.").tag)
    assert (arguments(run), run.result) == ([{"n": 1}], "Done.")


def test_anthropic_thinking_without_text_goes_back_and_empty_text_does_not(cortex, models):
    signed = {"type": "signature_delta", "signature": "c2ln"}
    turn = anthropic_turn(
        *anthropic_block(0, {"type": "thinking", "thinking": ""}, signed),
        *anthropic_block(1, {"type": "text", "text": ""}),
        *anthropic_block(2, TOOL_USE),
    )
    script = models.script(turn, "Done.")
    assert cortex.run("anthropic", script.tag).result == "Done."
    thinking = {"type": "thinking", "thinking": "", "signature": "c2ln"}
    assert script.requests[1].body["messages"][1]["content"] == [thinking, TOOL_USE]


@pytest.mark.parametrize("summary", ["Hm.", ""])
def test_openai_reasoning_goes_back_encrypted_with_or_without_a_summary(cortex, models, summary):
    script = models.script(Reply(calls=[Call("lookup")], thinking=summary), "Done.")
    assert cortex.run("openai", script.tag).result == "Done."
    body = script.requests[1].body
    [item] = [item for item in body["input"] if item.get("type") == "reasoning"]
    assert (body["store"], bool(item["encrypted_content"])) == (False, True)
    assert "".join(part["text"] for part in item["summary"]) == summary


@pytest.mark.parametrize(
    ("reason", "code"), [("content_filter", "content_filter"), ("steered", "bad_response")]
)
def test_an_incomplete_openai_response_is_not_a_success(cortex, models, reason, code):
    ending = {"type": "response.incomplete", "response": {"incomplete_details": {"reason": reason}}}
    assert cortex.run("openai", models.script(lambda seen: Raw([ending])).tag).error.code == code


@every_provider
def test_no_request_ends_on_the_models_turn_after_a_cancel(cortex, models, provider):
    script = models.script(Reply("Cut off here.", hold=Gate()), "Whole.", "Next.")
    cancelled = cortex.start(provider, script.tag)
    assert cancelled.read().events[0].delta.text
    cancelled.call.cancel()
    history = cortex.run(provider, cancelled.history).history
    assert cortex.run(provider, history).result == "Whole."
    assert cortex.run(provider, [*history, user("More")]).result == "Next."
    assert [request.messages[-1][0] for request in script.requests] == ["user"] * 3


def test_anthropics_running_totals_are_not_added_up(cortex, models):
    start = {"input_tokens": 10, "cache_read_input_tokens": 500, "output_tokens": 1}
    end = start | {"input_tokens": None, "output_tokens": 7}
    script = models.script(anthropic_turn(start=start, end=end))
    usage = cortex.run("anthropic", script.tag).of("turn")[0].usage
    assert (usage.input_tokens, usage.cached_tokens, usage.output_tokens) == (510, 500, 7)
