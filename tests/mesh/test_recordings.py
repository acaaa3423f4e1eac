"""Real providers' recorded streams, replayed through the mesh, give what they hold.

What a stream holds is worked out here by the SDKs' own accumulators, or from the summary that
ends it, so no expectation passes through the runner's code.
"""

import json
import os
from pathlib import Path

import pytest

from tests.support.model_server import Raw, Reply

DATA = os.environ.get("CORTEX_TEST_DATA")
CASES = sorted(Path(DATA).glob("recordings/*/*/")) if DATA else []


def openai_holds(events):
    response = events[-1]["response"]
    messages = [item for item in response["output"] if item["type"] == "message"]
    final = [item for item in messages if item.get("phase") != "commentary"] or messages
    text = "".join(part["text"] for item in final for part in item["content"])
    calls = [item for item in response["output"] if item["type"] == "function_call"]
    usage = response["usage"]
    return (
        text,
        [(call["name"], json.loads(call["arguments"])) for call in calls],
        (
            usage["input_tokens"],
            usage["total_tokens"],
            usage["output_tokens_details"]["reasoning_tokens"],
        ),
    )


def chat_holds(events):
    from openai.lib.streaming.chat import ChatCompletionStreamState
    from openai.types.chat import ChatCompletionChunk

    state = ChatCompletionStreamState()
    for event in events:
        state.handle_chunk(ChatCompletionChunk.construct(**event))
    completion = state.current_completion_snapshot
    message, usage = completion.choices[0].message, completion.usage
    return (
        message.content or "",
        [(c.function.name, json.loads(c.function.arguments)) for c in message.tool_calls or ()],
        (usage.prompt_tokens, usage.total_tokens, usage.completion_tokens_details.reasoning_tokens),
    )


def anthropic_holds(events):
    import anthropic
    import httpx2

    body = "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in events)
    transport = httpx2.MockTransport(lambda request: httpx2.Response(200, text=body))
    client = anthropic.Anthropic(
        base_url="http://127.0.0.1:0",
        api_key="dummy-key",
        http_client=httpx2.Client(transport=transport),
        open_telemetry=False,
    )
    with client.messages.stream(model="any", max_tokens=1, messages=[]) as stream:
        message = stream.get_final_message()
    usage, details = message.usage, message.usage.output_tokens_details
    sent = usage.input_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens
    return (
        "".join(block.text for block in message.content if block.type == "text"),
        [(block.name, block.input) for block in message.content if block.type == "tool_use"],
        (sent, sent + usage.output_tokens, details.thinking_tokens if details else 0),
    )


def google_holds(events):
    contents = [event["candidates"][0].get("content", {}) for event in events]
    parts = [part for content in contents for part in content.get("parts", ())]
    calls = [part["functionCall"] for part in parts if "functionCall" in part]
    usage = events[-1]["usageMetadata"]
    sent = usage["promptTokenCount"] + usage.get("toolUsePromptTokenCount", 0)
    return (
        "".join(part.get("text", "") for part in parts if not part.get("thought")),
        [(call["name"], call.get("args", {})) for call in calls],
        (sent, usage["totalTokenCount"], usage.get("thoughtsTokenCount", 0)),
    )


PROVIDERS = {
    "openai": ("openai", openai_holds),
    "openai-chat": ("compat", chat_holds),
    "anthropic": ("anthropic", anthropic_holds),
    "google": ("google", google_holds),
}


def events_of(stream):
    return [json.loads(line[5:]) for line in stream.split(b"\n") if line.startswith(b"data: {")]


def test_there_are_recordings_of_every_api(test_data):
    assert {case.parent.name for case in CASES} == set(PROVIDERS)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.parent.name}/{case.name}")
def test_a_recording_gives_its_text_calls_and_usage(mesh, models, case):
    provider, holds = PROVIDERS[case.parent.name]
    files = sorted(case.glob("*.response.sse"), key=lambda path: int(path.name.split(".")[0]))
    streams = [path.read_bytes() for path in files]
    expected = [holds(events_of(stream)) for stream in streams]
    # Some recordings stop at a tool call, and the run needs an answer to end on.
    script = models.script(*map(Raw, streams), Reply("The end."))
    model = events_of(streams[0])[0].get("modelVersion", "recorded-model")

    events = mesh.run(script.tag, provider=provider, model=model)

    assert events[-1].HasField("finish"), events[-1]
    assert not script.rejections
    turns = [event.turn for event in events if event.turn.role == "assistant"]
    assert [
        (
            turn.text,
            [(call.tool, json.loads(call.args_json)) for call in turn.tool_calls],
            (turn.usage.input_tokens, turn.usage.total_tokens, turn.usage.reasoning_tokens),
        )
        for turn in turns[: len(streams)]
    ] == expected
    started = [event.tool_start.tool for event in events if event.HasField("tool_start")]
    assert started == [name for _, calls, _ in expected for name, _ in calls]
    last_text, last_calls, _ = expected[-1]
    assert events[-1].finish.result == ("The end." if last_calls else last_text)
    assert events[-1].finish.usage.total_tokens == sum(turn.usage.total_tokens for turn in turns)
