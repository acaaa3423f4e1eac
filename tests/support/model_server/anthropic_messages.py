"""Anthropic's Messages API."""

from . import anthropic_rules as rules
from .rules import new_id
from .steps import Fail
from .streaming import Mark, named_sse

NAME = "anthropic"
CONTENT_TYPE = "text/event-stream"
OVERLOADED = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}
STOP_REASONS = {"stop": "end_turn", "length": "max_tokens", "filter": "refusal"}
ERROR_TYPES = {
    401: "authentication_error",
    402: "billing_error",
    403: "permission_error",
    404: "not_found_error",
    413: "request_too_large",
    429: "rate_limit_error",
    504: "timeout_error",
    529: "overloaded_error",
}

check = rules.check


def key_failure(key):
    if key is None:
        return Fail(401, "x-api-key header is required")
    return Fail(401, "invalid x-api-key") if key == "bad-key" else None


def error_body(fail):
    other = "api_error" if fail.status >= 500 else "invalid_request_error"
    error = {"type": ERROR_TYPES.get(fail.status, other), "message": fail.message}
    return {"type": "error", "error": error, "request_id": new_id("req_")}


def frame(event):
    return named_sse(event, "content_block_delta")


def overflow(seen, window):
    return Fail(400, f"prompt is too long: {seen.tokens} tokens > {window} maximum")


def signatures(event):
    block = event.get("delta") or event.get("content_block") or {}
    return [block[name] for name in ("signature", "data") if block.get(name)]


def read(seen):
    seen.system = _read_content(seen, seen.body.get("system") or [])
    seen.tools = [tool["name"] for tool in seen.body.get("tools") or ()]
    names = {}
    for message in seen.body["messages"]:
        others = []
        for block in rules.blocks(message["content"]):
            if block["type"] == "tool_use":
                names[block["id"]] = block["name"]
            if block["type"] == "tool_result":
                call_id, text = block["tool_use_id"], _read_content(seen, block.get("content", []))
                seen.add_result(call_id, names.get(call_id), text, bool(block.get("is_error")))
            else:
                others.append(block)
        if others:
            seen.add_message(message["role"], _read_content(seen, others))


def _read_content(seen, content):
    content = rules.blocks(content)
    for block in content:
        if block["type"] == "image" and block["source"]["type"] == "base64":
            seen.add_image(block["source"]["media_type"], block["source"]["data"])
    return "\n".join(block["text"] for block in content if block["type"] == "text")


def events(reply, seen):
    usage = reply.usage_for(seen)
    input_usage = {
        "input_tokens": usage.input_tokens - usage.cached_tokens - usage.cache_write_tokens,
        "cache_read_input_tokens": usage.cached_tokens,
        "cache_creation_input_tokens": usage.cache_write_tokens,
    }
    message = {
        "id": new_id("msg_"),
        "type": "message",
        "role": "assistant",
        "model": seen.model,
        "content": [],
        "stop_reason": None,
        "stop_sequence": None,
        "usage": input_usage | {"output_tokens": 1},
    }
    yield {"type": "message_start", "message": message}
    yield {"type": "ping"}
    yield Mark.OPENED

    for index, (block, deltas) in enumerate(_blocks(reply, seen)):
        yield {"type": "content_block_start", "index": index, "content_block": block}
        for delta in deltas:
            yield {"type": "content_block_delta", "index": index, "delta": delta}
            yield Mark.TEXT_DELTA if block["type"] == "text" else Mark.OTHER_DELTA
        yield {"type": "content_block_stop", "index": index}

    yield Mark.CLOSING
    reason = "tool_use" if reply.calls and reply.stop == "stop" else STOP_REASONS[reply.stop]
    output_usage = {
        "output_tokens": usage.output_tokens,
        "output_tokens_details": {"thinking_tokens": usage.reasoning_tokens},
    }
    yield {
        "type": "message_delta",
        "delta": {"stop_reason": reason, "stop_sequence": None, "stop_details": None},
        "usage": input_usage | output_usage,
    }
    yield {"type": "message_stop"}


def _blocks(reply, seen):
    """Yield each content block as it starts, with its deltas."""
    if reply.thinking is not None:
        display = (seen.body.get("thinking") or {}).get("display")
        shown = (display or rules.profile(seen.model).default_display) == "summarized"
        text = reply.thinking if shown else ""
        *_, prefix = rules.prefix_digests(seen.body)
        deltas = [{"type": "thinking_delta", "thinking": piece} for piece in reply.pieces(text)]
        deltas.append({"type": "signature_delta", "signature": rules.signature(text, prefix)})
        yield {"type": "thinking", "thinking": "", "signature": ""}, deltas
    if reply.text:
        deltas = [{"type": "text_delta", "text": piece} for piece in reply.pieces(reply.text)]
        yield {"type": "text", "text": ""}, deltas
    for call in reply.calls:
        # A call without arguments streams one empty fragment, never "{}".
        pieces = ["", *reply.pieces(call.args_text if call.args else "")]
        deltas = [{"type": "input_json_delta", "partial_json": piece} for piece in pieces]
        call_id = call.id or new_id("toolu_")
        yield {"type": "tool_use", "id": call_id, "name": call.name, "input": {}}, deltas
