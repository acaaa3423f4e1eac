"""OpenAI's Responses API.

An item's id records how it was sent, which lets a replay be checked without keeping state.
"""

import re

from . import openai_common as common
from .rules import OpenCalls, digest, new_id, require, require_tool_names
from .steps import Fail
from .streaming import Mark, named_sse

NAME = "openai"
CONTENT_TYPE = "text/event-stream"
OVERLOADED = {
    "type": "error",
    "code": "server_is_overloaded",
    "message": "Our servers are currently overloaded. Please try again later.",
    "param": None,
}
CIPHER_PREFIX = "gAAAAAscripted"
AFTER_REASONING = "_reasoned"
INCOMPLETE = {"length": "max_output_tokens", "filter": "content_filter"}

key_failure = common.key_failure
error_body = common.error_body


def frame(event):
    return named_sse(event, "response.output_text.delta")


def overflow(seen, window):
    return Fail(
        400,
        "Your input exceeds the context window of this model. "
        "Please adjust your input and try again.",
    )


def signatures(event):
    items = event.get("response", {}).get("output") or []
    if event.get("type") == "response.output_item.done":
        items = [event.get("item", {})]
    return [item["encrypted_content"] for item in items if item.get("encrypted_content")]


def _items(body):
    items = body["input"]
    return [{"role": "user", "content": items}] if isinstance(items, str) else items


def _kind(item):
    return item.get("type", "message")


def _from_model(item):
    return _kind(item) in ("reasoning", "function_call") or item.get("role") == "assistant"


def read(seen):
    seen.system = seen.body.get("instructions") or ""
    seen.tools = [tool.get("name", tool["type"]) for tool in seen.body.get("tools") or ()]
    names = {}
    for item in _items(seen.body):
        if _from_model(item):
            if _kind(item) == "function_call":
                names[item["call_id"]] = item["name"]
            text = common.read_content(seen, item["content"]) if "role" in item else ""
            if seen.messages and seen.messages[-1][0] == "assistant":
                text = "\n".join(filter(None, [seen.messages.pop()[1], text]))
            seen.add_message("assistant", text)
        elif _kind(item) == "function_call_output":
            text = common.read_content(seen, item["output"])
            seen.add_result(item["call_id"], names.get(item["call_id"]), text)
        elif _kind(item) == "message":
            seen.add_message(item["role"], common.read_content(seen, item["content"]))


def check(seen, server):
    body = seen.body
    require(body.get("stream") is True, "This server only streams: send stream=true.")
    require(body.get("store") is False, "Send store=false, or the provider keeps the response.")
    require(not body.get("previous_response_id"), "Previous response not found: store is false.")
    for name in ("messages", "max_tokens", "response_format", "reasoning_effort"):
        require(name not in body, f"Unsupported parameter: '{name}'.")
    limit = body.get("max_output_tokens")
    require(limit is None or limit >= 16, "Invalid 'max_output_tokens': expected a value >= 16.")
    common.check_effort_and_sampling(seen.model, (body.get("reasoning") or {}).get("effort"), body)

    functions = [tool for tool in body.get("tools") or () if tool["type"] == "function"]
    require_tool_names([tool["name"] for tool in functions], common.NAME_PATTERN)
    for tool in functions:
        require(isinstance(tool.get("strict"), bool), f"Set 'strict' on tool '{tool['name']}'.")
        common.check_schema(tool["name"], tool["parameters"], tool["strict"])

    spec = (body.get("text") or {}).get("format") or {}
    # The word must be in `input`: the top-level instructions do not count.
    input_text = seen.text.removeprefix(body.get("instructions") or "")
    common.check_format(spec.get("type"), spec, input_text)
    _check_history(_items(body), server.raw_signatures)


def _check_history(items, raw_signatures):
    require(items, "Missing required parameter: 'input'.")
    require(not _from_model(items[-1]), "The input must not end with an assistant turn.")
    calls = OpenCalls()
    in_turn = reasoned = False
    for index, item in enumerate(items):
        kind, item_id = _kind(item), item.get("id") or ""
        require("async_" not in item, f"Unknown parameter: 'input[{index}].async_'.")
        require(kind != "item_reference", f"Item with id '{item_id}' not found: store is false.")
        if kind == "function_call_output":
            calls.answer(item["call_id"])
        elif not (in_turn and _from_model(item)):
            calls.require_answered()
        in_turn = _from_model(item)
        reasoned = in_turn and (reasoned or kind == "reasoning")
        require(
            reasoned or not item_id.endswith(AFTER_REASONING),
            f"Item '{item_id}' of type '{kind}' was provided without its required "
            "'reasoning' item.",
        )
        if kind == "reasoning":
            _check_reasoning(item, items[index + 1], raw_signatures)
        elif kind == "function_call":
            require(isinstance(item["arguments"], str), "Invalid 'arguments': expected a string.")
            require(0 < len(item["call_id"]) <= 64, "Invalid 'call_id': expected 1 to 64 chars.")
            require_tool_names([item["name"]], common.NAME_PATTERN)
            calls.add(item["call_id"])
        elif kind == "message":
            _check_message(item)
    calls.require_answered()


def _check_reasoning(item, following, raw_signatures):
    cipher = item.get("encrypted_content")
    require(
        cipher,
        f"Item with id '{item.get('id')}' not found. Items are not persisted when `store` is set "
        "to false: replay its encrypted_content.",
    )
    seed = cipher.removeprefix(CIPHER_PREFIX)[:24]
    require(
        cipher == _ciphertext(seed) or cipher in raw_signatures,
        f"The encrypted content for item {item.get('id')} could not be verified.",
    )
    require("summary" in item, "Missing required parameter: 'summary' of a reasoning item.")
    require(
        _from_model(following),
        f"Item '{item.get('id')}' of type 'reasoning' was provided without its required "
        "following item.",
    )


def _check_message(item):
    if item["role"] != "assistant":
        require(item["role"] in ("user", "system", "developer"), f"Invalid role '{item['role']}'.")
        common.check_content(item["content"], ("input_text", "input_image", "input_file"))
        return
    common.check_content(item["content"], ("output_text", "refusal"))
    if sent := re.match(r"msg_(commentary|final_answer)_", item.get("id") or ""):
        require(item.get("phase") == sent[1], f"Message '{item['id']}' lost its 'phase'.")


def _ciphertext(seed):
    return CIPHER_PREFIX + seed + digest(seed)


def events(reply, seen):
    number = 0
    for event in _response_events(reply, seen):
        if isinstance(event, dict):
            event["sequence_number"] = number
            number += 1
        yield event


def _response_events(reply, seen):
    response = {
        "id": new_id("resp_"),
        "object": "response",
        "created_at": 1767225600,
        "model": seen.model,
        "status": "in_progress",
        "error": None,
        "incomplete_details": None,
        "output": [],
        "parallel_tool_calls": True,
        "tool_choice": "auto",
        "tools": [],
        "usage": None,
    }
    yield {"type": "response.created", "response": response}
    yield {"type": "response.in_progress", "response": response}
    yield Mark.OPENED

    output = []
    suffix = "" if reply.thinking is None else AFTER_REASONING
    status = "completed" if reply.stop == "stop" else "incomplete"
    items = [] if reply.thinking is None else [_reasoning(reply, seen)]
    if reply.text:
        items.append(_message(reply, suffix, status))
    items += [_function_call(reply, call, suffix, status) for call in reply.calls]
    for index, (added, inner_events, done) in enumerate(items):
        yield {"type": "response.output_item.added", "output_index": index, "item": added}
        place = {"item_id": done["id"], "output_index": index}
        for event in inner_events:
            yield event | place
            if event["type"].endswith(".delta"):
                yield Mark.TEXT_DELTA if done["type"] == "message" else Mark.OTHER_DELTA
        yield {"type": "response.output_item.done", "output_index": index, "item": done}
        output.append(done)

    yield Mark.CLOSING
    ending = {"status": status, "output": output, "usage": _usage(reply.usage_for(seen))}
    if status == "incomplete":
        ending["incomplete_details"] = {"reason": INCOMPLETE[reply.stop]}
    yield {"type": f"response.{status}", "response": response | ending}


def _reasoning(reply, seen):
    cipher = _ciphertext(new_id(""))
    done = {"id": new_id("rs_"), "type": "reasoning", "encrypted_content": cipher, "summary": []}
    added = done | {"encrypted_content": cipher[:-16]}
    if not (reply.thinking and (seen.body.get("reasoning") or {}).get("summary")):
        return added, [], done
    part = {"type": "summary_text", "text": reply.thinking}
    inner = [
        {"type": "response.reasoning_summary_part.added", "part": part | {"text": ""}},
        *(
            {"type": "response.reasoning_summary_text.delta", "delta": piece}
            for piece in reply.pieces(reply.thinking)
        ),
        {"type": "response.reasoning_summary_text.done", "text": reply.thinking},
        {"type": "response.reasoning_summary_part.done", "part": part},
    ]
    return added, [event | {"summary_index": 0} for event in inner], done | {"summary": [part]}


def _message(reply, suffix, status):
    phase = "commentary" if reply.calls else "final_answer"
    part = {"type": "output_text", "text": reply.text, "annotations": []}
    added = {
        "id": new_id(f"msg_{phase}_") + suffix,
        "type": "message",
        "role": "assistant",
        "status": "in_progress",
        "phase": phase,
        "content": [],
    }
    inner = [
        {"type": "response.content_part.added", "part": part | {"text": ""}},
        *(
            {"type": "response.output_text.delta", "delta": piece, "logprobs": []}
            for piece in reply.pieces(reply.text)
        ),
        {"type": "response.output_text.done", "text": reply.text, "logprobs": []},
        {"type": "response.content_part.done", "part": part},
    ]
    done = added | {"status": status, "content": [part]}
    return added, [event | {"content_index": 0} for event in inner], done


def _function_call(reply, call, suffix, status):
    added = {
        "id": new_id("fc_") + suffix,
        "type": "function_call",
        "status": "in_progress",
        "call_id": call.id or new_id("call_"),
        "name": call.name,
        "arguments": "",
    }
    inner = [
        *(
            {"type": "response.function_call_arguments.delta", "delta": piece}
            for piece in ["", *reply.pieces(call.args_text)]
        ),
        {"type": "response.function_call_arguments.done", "arguments": call.args_text},
    ]
    return added, inner, added | {"status": status, "arguments": call.args_text}


def _usage(usage):
    return {
        "input_tokens": usage.input_tokens,
        "input_tokens_details": {
            "cached_tokens": usage.cached_tokens,
            "cache_write_tokens": usage.cache_write_tokens,
        },
        "output_tokens": usage.output_tokens,
        "output_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
        "total_tokens": usage.input_tokens + usage.output_tokens,
    }
