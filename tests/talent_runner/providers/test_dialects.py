"""Streams that only one API sends."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from tests.support.model_server import Raw, Reply
from tests.talent_runner.stand_in import user


def chat_calls(*fragments):
    chunks = [{"choices": [{"delta": {"tool_calls": [fragment]}}]} for fragment in fragments]
    return Raw([*chunks, {"choices": [{"delta": {}, "finish_reason": "stop"}]}])


@pytest.mark.parametrize("marks", [({"index": 0, "id": "a"}, {"index": 0, "id": "b"}), ({}, {})])
def test_chat_calls_that_share_or_lack_an_index_stay_apart(cortex, models, marks):
    calls = [
        mark | {"function": {"name": "lookup", "arguments": f'{{"n":{n}}}'}, "extra_content": n}
        for n, mark in enumerate(marks)
    ]
    script = models.script(chat_calls(*calls), "Done.")
    run = cortex.run("compat", script.tag)
    assert [call.args_json for call in run.of("tool_start")] == ['{"n":0}', '{"n":1}']
    replayed = script.requests[1].body["messages"][2]["tool_calls"]
    assert [call["extra_content"] for call in replayed] == [0, 1]


def message_events(phase, text):
    item = {"type": "message", "role": "assistant", "phase": phase, "content": []}
    done = item | {"content": [{"type": "output_text", "text": text}]}
    return [
        {"type": "response.output_item.added", "item": item},
        {"type": "response.output_text.delta", "delta": text},
        {"type": "response.output_item.done", "item": done},
    ]


def test_openai_commentary_is_replayed_but_is_not_the_result(cortex, models):
    events = [*message_events("commentary", "Let me see."), *message_events("final_answer", "Tea.")]
    script = models.script(Raw([*events, {"type": "response.completed", "response": {}}]), "Yes.")
    run = cortex.run("openai", script.tag)
    assert run.streamed == [run.result] == ["Tea."]
    cortex.run("openai", [*run.history, user("Sure?")])
    phases = [item.get("phase") for item in script.requests[1].body["input"]]
    assert phases == [None, "commentary", "final_answer", None]


def test_a_failed_openai_response_is_not_a_success(cortex, models):
    failed = {"error": {"code": "server_error", "message": "It broke"}}
    events = [*message_events(None, "Tea"), {"type": "response.failed", "response": failed}]
    error = cortex.run("openai", models.script(lambda seen: Raw(events)).tag).error
    assert (error.code, error.partial_text) == ("overloaded", "Tea")
    assert "It broke" in error.error


def test_a_paused_anthropic_turn_is_sent_back_and_its_server_tool_is_not_run(cortex, models):
    block = {"type": "server_tool_use", "id": "srvtoolu_1", "name": "web_search", "input": {}}
    delta = {"type": "input_json_delta", "partial_json": '{"query": "tea"}'}
    events = [
        {"type": "content_block_start", "index": 0, "content_block": block},
        {"type": "content_block_delta", "index": 0, "delta": delta},
        {"type": "message_delta", "delta": {"stop_reason": "pause_turn"}},
        {"type": "message_stop"},
    ]
    script = models.script(Raw(events), "Found.")
    run = cortex.run("anthropic", script.tag)
    assert (run.kinds, run.result) == (["turn", "turn"], "Found.")
    resent = script.requests[1].body["messages"][-1]
    assert resent == {"role": "assistant", "content": [block | {"input": {"query": "tea"}}]}


def test_anthropic_thinking_is_dropped_once_its_prefix_has_changed(cortex, models):
    script = models.script(Reply("Tea.", thinking="Hm."), '"tea"')
    history = [*cortex.run("anthropic", script.tag).history, user("As JSON")]
    run = cortex.run("anthropic", history, settings=ev.ModelSettings(output="json"))
    assert run.result == '"tea"'
    assert "bound to a different conversation" in models.rejections.pop()
    assert "Hm." not in json.dumps(script.requests[-1].body)


@pytest.mark.parametrize(
    ("chunk", "code"),
    [
        (
            {"candidates": [{"content": {}, "finishReason": "MALFORMED_FUNCTION_CALL"}]},
            "bad_response",
        ),
        ({"promptFeedback": {"blockReason": "PROHIBITED_CONTENT"}}, "content_filter"),
    ],
)
def test_a_gemini_reply_without_parts_says_why(cortex, models, chunk, code):
    assert cortex.run("google", models.script(lambda seen: Raw([chunk])).tag).error.code == code


def test_ollama_is_told_its_window_and_not_to_truncate(cortex, models):
    script = models.script("Hi")
    cortex.run(cortex.target("ollama", traits_json='{"context_window": 8192}'), script.tag)
    body = script.requests[0].body
    assert (body["options"]["num_ctx"], body["truncate"], body["shift"]) == (8192, False, False)
