"""Ollama's /api/chat."""

from .catalog import OLLAMA_MODEL, RELEASED, ollama_show
from .rules import require, require_alternation, require_tool_names
from .seen import decode_base64
from .steps import Fail
from .streaming import Mark, encode

NAME = "ollama"
CONTENT_TYPE = "application/x-ndjson"
OVERLOADED = {"error": "server busy, please try again.  maximum pending requests exceeded"}
# Ollama takes images without a media type and tells them apart by their first bytes.
IMAGE_TYPES = {
    b"\x89PN": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF": "image/gif",
    b"RIF": "image/webp",
}


def key_failure(key):
    return Fail(401, "unauthorized") if key == "bad-key" else None


def error_body(fail):
    return {"error": fail.message}


def frame(event):
    return encode(event) + b"\n"


def overflow(seen, window):
    if seen.body.get("truncate") is False:
        return Fail(400, "the input length exceeds the context length")
    return None


def signatures(event):
    return []


def read(seen):
    seen.tools = [tool["function"]["name"] for tool in seen.body.get("tools") or ()]
    for message in seen.body["messages"]:
        text = message.get("content") or ""
        require(isinstance(text, str), "json: cannot unmarshal messages.content into a string")
        if message["role"] == "tool":
            seen.add_result(message.get("tool_call_id"), message.get("tool_name"), text)
        else:
            seen.add_message(message["role"], text)
        for image in map(decode_base64, message.get("images") or ()):
            seen.images.append((IMAGE_TYPES.get(image[:3], "application/octet-stream"), image))


def check(seen, server):
    body = seen.body
    require(body.get("stream") is not False, "This server only streams: send stream=true.")
    capabilities = (ollama_show(server.ollama_models, seen.model) or OLLAMA_MODEL)["capabilities"]
    think = body.get("think")
    require(
        think in (None, True, False, "low", "medium", "high", "max"),
        f"invalid think value: {think!r}",
    )
    require(not think or "thinking" in capabilities, f'"{seen.model}" does not support thinking')
    require(not seen.tools or "tools" in capabilities, f"{seen.model} does not support tools")
    require_tool_names(seen.tools, r"\S+")
    spec = body.get("format")
    require(not spec or spec == "json" or isinstance(spec, dict), f"invalid format: {spec!r}")
    _check_history(body["messages"])


def _check_history(messages):
    require(messages, "messages must not be empty")
    require(messages[-1]["role"] != "assistant", "messages must not end with an assistant turn")
    require_alternation(messages)
    waiting = []
    for message in messages:
        if message["role"] == "tool":
            call = next((call for call in waiting if _answers(message, call)), None)
            require(call, f"the result for {message.get('tool_name')!r} answers no open tool call")
            waiting.remove(call)
            continue
        require(not waiting, "a tool call has no result")
        waiting = list(message.get("tool_calls") or ())
        require(
            waiting or any(message.get(name) for name in ("content", "images", "thinking")),
            "a message must not be empty",
        )
        for call in waiting:
            require(
                isinstance(call["function"]["arguments"], dict),
                "json: cannot unmarshal tool_calls.function.arguments into an object",
            )
    require(not waiting, "a tool call has no result")


def _answers(result, call):
    same_id = not call.get("id") or call["id"] == result.get("tool_call_id")
    return same_id and call["function"]["name"] == result.get("tool_name")


def events(reply, seen):
    def line(**message):
        message = {"role": "assistant", "content": ""} | message
        return {"model": seen.model, "created_at": RELEASED, "message": message, "done": False}

    yield Mark.OPENED
    if seen.body.get("think") is not False:
        for piece in reply.pieces(reply.thinking or ""):
            yield line(thinking=piece)
            yield Mark.OTHER_DELTA
    for piece in reply.pieces(reply.text):
        yield line(content=piece)
        yield Mark.TEXT_DELTA
    for index, call in enumerate(reply.calls):
        entry = {"function": {"index": index, "name": call.name, "arguments": call.args_value}}
        yield line(tool_calls=[entry | {"id": call.id} if call.id else entry])
        yield Mark.OTHER_DELTA

    yield Mark.CLOSING
    usage = reply.usage_for(seen)
    counts = {"prompt_eval_count": usage.input_tokens, "eval_count": usage.output_tokens}
    # Ollama has no content filter, so a filtered reply just stops.
    ending = {"done": True, "done_reason": "length" if reply.stop == "length" else "stop"}
    yield line() | ending | {name: count for name, count in counts.items() if count}
