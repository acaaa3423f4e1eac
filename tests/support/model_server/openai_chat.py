"""Chat Completions, as OpenAI and the servers compatible with it speak it."""

from . import openai_common as common
from .rules import OpenCalls, new_id, require, require_alternation, require_tool_names
from .steps import Fail
from .streaming import Mark, encode

NAME = "chat"
CONTENT_TYPE = "text/event-stream"
OVERLOADED = common.error_body(Fail(503, "The server is overloaded. Please try again later."))
FINISH = {"stop": "stop", "length": "length", "filter": "content_filter"}

# Mistral takes its reasoning back among the parts.
SAID = ("text", "thinking")

error_body = common.error_body


def key_failure(key):
    return common.key_failure(key) if key else None


def frame(event):
    return b"data: %s\n\n" % encode(event)


def overflow(seen, window):
    return Fail(
        400,
        f"This model's maximum context length is {window} tokens. However, your messages "
        f"resulted in {seen.tokens} tokens. Please reduce the length of the messages.",
    )


def signatures(event):
    return []


def read(seen):
    seen.tools = [tool["function"]["name"] for tool in seen.body.get("tools") or ()]
    names = {}
    for message in seen.body["messages"]:
        text = common.read_content(seen, message.get("content"))
        for call in message.get("tool_calls") or ():
            names[call["id"]] = call["function"]["name"]
        if message["role"] == "tool":
            seen.add_result(message["tool_call_id"], names.get(message["tool_call_id"]), text)
        else:
            seen.add_message(message["role"], text)


def check(seen, server):
    body = seen.body
    require(body.get("stream") is True, "This server only streams: send stream=true.")
    effort, version = body.get("reasoning_effort"), common.version(seen.model)
    common.check_effort_and_sampling(seen.model, effort, body)
    if version and version >= (5, 0):
        require("max_tokens" not in body, "Use 'max_completion_tokens' instead of 'max_tokens'.")
    if version and (version == (5, 4) or version >= (5, 6)):
        require(
            not seen.tools or effort == "none",
            f"Function tools with reasoning are not supported for {seen.model} in "
            "/v1/chat/completions. Please use /v1/responses instead.",
        )
    require(body.get("tools") != [], "Invalid 'tools': empty array.")
    require_tool_names(seen.tools, common.NAME_PATTERN)
    for tool in body.get("tools") or ():
        function = tool["function"]
        common.check_schema(function["name"], function.get("parameters"), function.get("strict"))
    spec = body.get("response_format") or {}
    common.check_format(spec.get("type"), spec.get("json_schema"), seen.text)
    _check_history(body["messages"])


def _check_history(messages):
    require(messages, "Invalid 'messages': empty array.")
    require(messages[-1]["role"] != "assistant", "Messages must not end with an assistant turn.")
    require_alternation(messages)
    calls = OpenCalls()
    for message in messages:
        role = message["role"]
        if role == "tool":
            calls.answer(message["tool_call_id"])
            if message["content"] != "":
                common.check_content(message["content"], ("text",))
            continue
        require(role in ("system", "developer", "user", "assistant"), f"Invalid role '{role}'.")
        calls.require_answered()
        require(message.get("tool_calls") != [], "Invalid 'tool_calls': empty array.")
        for call in message.get("tool_calls") or ():
            function = call["function"]
            require(isinstance(function["arguments"], str), "'arguments' must be a string.")
            require_tool_names([function["name"]], common.NAME_PATTERN)
            calls.add(call["id"])
        if message.get("content") or not message.get("tool_calls"):
            parts = ("text", "image_url", "input_audio", "file") if role == "user" else SAID
            common.check_content(message.get("content"), parts)
    calls.require_answered()


def events(reply, seen):
    head = {
        "id": new_id("chatcmpl-"),
        "object": "chat.completion.chunk",
        "created": 1767225600,
        "model": seen.model,
    }

    def chunk(finish_reason=None, **delta):
        return head | {"choices": [{"index": 0, "delta": delta, "finish_reason": finish_reason}]}

    yield chunk(role="assistant", content="")
    yield Mark.OPENED
    for piece in reply.pieces(reply.thinking or ""):
        yield chunk(reasoning_content=piece)
        yield Mark.OTHER_DELTA
    for piece in reply.pieces(reply.text):
        yield chunk(content=piece)
        yield Mark.TEXT_DELTA
    for index, call in enumerate(reply.calls):
        opening = {"index": index, "id": call.id or new_id("call_"), "type": "function"}
        yield chunk(tool_calls=[opening | {"function": {"name": call.name, "arguments": ""}}])
        for piece in reply.pieces(call.args_text):
            yield chunk(tool_calls=[{"index": index, "function": {"arguments": piece}}])
            yield Mark.OTHER_DELTA

    yield Mark.CLOSING
    yield chunk("tool_calls" if reply.calls and reply.stop == "stop" else FINISH[reply.stop])
    if (seen.body.get("stream_options") or {}).get("include_usage"):
        yield head | {"choices": [], "usage": _usage(reply.usage_for(seen))}
    yield "[DONE]"


def _usage(usage):
    return {
        "prompt_tokens": usage.input_tokens,
        "prompt_tokens_details": {
            "cached_tokens": usage.cached_tokens,
            "cache_write_tokens": usage.cache_write_tokens,
        },
        "completion_tokens": usage.output_tokens,
        "completion_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
        "total_tokens": usage.input_tokens + usage.output_tokens,
    }
