"""What every adapter must do, on each real server that it can reach."""

import json

import pytest

from cortex.v1.cortex_pb2 import CancelRequest
from cortex.v1.request_pb2 import Request
from tests.real.routes import OLLAMA, ON_LLAMA_SERVER, ON_OLLAMAS_V1, ROUTES
from tests.support.events import bodies, kinds, read_until, streamed_text
from tests.support.mesh import DEADLINE

# In place of the shared system prompt, which would take the model seconds to read.
SYSTEM = "Be brief."
STORY = "Write a long story."
SCHEMA = {
    "type": "object",
    "properties": {"colour": {"enum": ["red", "green"]}},
    "required": ["colour"],
    "additionalProperties": False,
}


def run(mesh, prompt, name="plain", **fields):
    return mesh.run(prompt, name=name, system=SYSTEM, **fields)


def finish_of(events):
    assert kinds(events)[-1] == "finish", events[-1]
    return events[-1].finish


def answers(events):
    return [turn for turn in bodies(events, "turn") if turn.role == "assistant"]


def repairs(events):
    return [turn for turn in bodies(events, "turn") if turn.purpose == "repair"]


def filler(tokens):
    return "apple " * tokens


def test_an_answer_is_streamed_and_its_tokens_are_counted(routed, route):
    events = run(routed, STORY, max_output_tokens=16)

    finish = finish_of(events)
    assert [answer.provider for answer in answers(events)] == [route.provider]
    assert len(bodies(events, "delta")) > 1
    assert streamed_text(events) == finish.result
    assert finish.usage.output_tokens == 16
    # The whole prompt, however much of it the server had cached.
    words = len(bodies(events, "plan")[0].instructions.split())
    assert words < finish.usage.input_tokens < words * 10
    assert finish.usage.total_tokens == finish.usage.input_tokens + 16


def test_an_answer_that_is_cut_at_the_limit_says_so(routed):
    finish = finish_of(run(routed, STORY, max_output_tokens=16))

    assert (finish.usage.output_tokens, finish.finish_reason) == (16, "max_tokens")


def test_a_tool_is_called_and_the_model_reads_its_result(routed, marks):
    events = run(routed, "Save stone.", name="saver")

    finish = finish_of(events)
    asking, answering = answers(events)
    [call], [ended] = asking.tool_calls, bodies(events, "tool_end")
    assert (asking.finish_reason, answering.finish_reason) == ("tool_calls", "stop")
    assert (ended.call_id, ended.tool, ended.is_error) == (call.call_id, "save", False)
    assert marks.counts() == {json.loads(call.args_json)["key"]: 1}
    first, second = asking.usage, answering.usage
    assert second.input_tokens > first.input_tokens + first.output_tokens
    assert finish.usage.total_tokens == first.total_tokens + second.total_tokens


@pytest.mark.parametrize("route", [r for r in ROUTES if r.enforces_schema], ids=str)
def test_a_server_that_enforces_the_schema_needs_no_repair(routed):
    events = run(routed, "Hello", schema_json=json.dumps(SCHEMA))

    assert json.loads(finish_of(events).result) in ({"colour": "red"}, {"colour": "green"})
    assert not repairs(events)


@pytest.mark.parametrize("route", [r for r in ROUTES if not r.enforces_schema], ids=str)
def test_an_answer_that_breaks_an_unenforced_schema_fails_the_run(routed):
    # The model cannot meet this by chance, or by copying the schema.
    schema = SCHEMA | {"properties": {"colour": {"type": "string", "minLength": 1000}}}
    events = run(routed, "Hello", schema_json=json.dumps(schema))

    first, last = answers(events)[0], answers(events)[-1]
    # An answer that was cut short is not repaired.
    assert len(repairs(events)) == (0 if first.finish_reason == "max_tokens" else 1)
    code = "max_tokens" if last.finish_reason == "max_tokens" else "invalid_json"
    assert events[-1].error.code == code, events[-1]


def test_a_cancel_keeps_the_text_so_far_and_frees_the_server(routed):
    request = Request(prompt=STORY, name="plain", system=SYSTEM, max_output_tokens=3000)
    stream = routed.stub.Run(request, timeout=DEADLINE)
    events = read_until(stream, "delta")

    routed.stub.Cancel(CancelRequest(use_id=events[0].use_id), timeout=DEADLINE)

    events += stream
    assert events[-1].error.code == "cancelled"
    assert events[-1].error.partial_text == streamed_text(events)
    assert not answers(events)
    # The server takes one request at a time, so this would wait for the rest of the story.
    finish_of(run(routed, STORY, max_output_tokens=16, timeout_seconds=30))


@pytest.mark.parametrize("route", [OLLAMA, *ON_LLAMA_SERVER], ids=str)
def test_a_prompt_that_overflows_the_window_is_refused(routed):
    events = run(routed, filler(9000))

    assert events[-1].error.code == "context_overflow", events[-1]
    # The server said so, and not an estimate of Cortex's.
    assert "HTTP 400" in events[-1].error.error
    assert not answers(events)


@pytest.mark.parametrize("route", ON_OLLAMAS_V1, ids=str)
def test_ollamas_v1_cuts_a_prompt_to_the_window_and_only_the_count_shows_it(routed, route, ollama):
    prompt = filler(ollama.short_window * 2) + STORY
    model = {"provider": route.provider, "model": ollama.short_model}
    events = run(routed, prompt, max_output_tokens=16, **model)

    assert answers(events)[0].usage.input_tokens == ollama.short_window
