"""Gemini's streamGenerateContent on v1beta."""

import json

from . import gemini_rules as rules
from .gemini_rules import field
from .rules import new_id
from .steps import Fail
from .streaming import Mark, encode

NAME = "google"
CONTENT_TYPE = "text/event-stream"
FINISH_REASONS = {"stop": "STOP", "length": "MAX_TOKENS", "filter": "SAFETY"}
BAD_KEY = "API key not valid. Please pass a valid API key."
STATUSES = {
    400: "INVALID_ARGUMENT",
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "NOT_FOUND",
    429: "RESOURCE_EXHAUSTED",
    500: "INTERNAL",
    503: "UNAVAILABLE",
    504: "DEADLINE_EXCEEDED",
}
OVERLOADED = {
    "error": {
        "code": 503,
        "message": "The model is overloaded. Please try again later.",
        "status": "UNAVAILABLE",
    }
}

check = rules.check


def key_failure(key):
    return Fail(400, BAD_KEY) if key in (None, "bad-key") else None


def error_body(fail):
    status = STATUSES.get(fail.status, "UNKNOWN")
    error = {"code": fail.status, "message": fail.message, "status": status}
    rpc = "type.googleapis.com/google.rpc"
    if fail.retry_after is not None:
        error["details"] = [{"@type": f"{rpc}.RetryInfo", "retryDelay": f"{fail.retry_after}s"}]
    elif fail.message == BAD_KEY:
        error["details"] = [{"@type": f"{rpc}.ErrorInfo", "reason": "API_KEY_INVALID"}]
    return {"error": error}


def frame(event):
    return b"data: %s\r\n\r\n" % encode(event)


def overflow(seen, window):
    return Fail(
        400,
        f"The input token count ({seen.tokens}) exceeds the maximum number of tokens allowed "
        f"({window}).",
    )


def signatures(event):
    for candidate in event.get("candidates") or ():
        yield from map(rules.replay_key, (candidate.get("content") or {}).get("parts") or ())


def read(seen):
    seen.system = _text((field(seen.body, "systemInstruction") or {}).get("parts", ()), "\n")
    seen.tools = [declaration["name"] for declaration in rules.declarations(seen.body)]
    for content in seen.body["contents"]:
        others = []
        for part in content.get("parts") or ():
            if result := field(part, "functionResponse"):
                _read_result(seen, result)
            else:
                others.append(part)
        _read_images(seen, others)
        if content.get("role") == "model":
            # A model's text parts are the deltas of one text.
            seen.add_message("assistant", _text(others, ""))
        elif others:
            seen.add_message("user", _text(others, "\n"))


def _text(parts, separator):
    return separator.join(p["text"] for p in parts if "text" in p and not p.get("thought"))


def _read_images(seen, parts):
    for part in parts:
        if blob := field(part, "inlineData"):
            seen.add_image(field(blob, "mimeType"), blob["data"])


def _read_result(seen, result):
    response = result["response"]
    value = response.get("error", response.get("output", response))
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    seen.add_result(result.get("id"), result["name"], text, "error" in response)
    _read_images(seen, result.get("parts") or ())


def events(reply, seen):
    usage, response_id = reply.usage_for(seen), new_id("")
    so_far = {"promptTokenCount": usage.input_tokens, "totalTokenCount": usage.input_tokens}

    def chunk(part, counts=so_far, **candidate):
        content = {"parts": [part], "role": "model"}
        return {
            "candidates": [{"content": content, "index": 0, **candidate}],
            "usageMetadata": counts,
            "modelVersion": seen.model,
            "responseId": response_id,
        }

    yield Mark.OPENED
    thinking = field(field(seen.body, "generationConfig") or {}, "thinkingConfig") or {}
    if field(thinking, "includeThoughts"):
        for piece in reply.pieces(reply.thinking or ""):
            yield chunk({"text": piece, "thought": True})
            yield Mark.OTHER_DELTA
    for piece in reply.pieces(reply.text):
        yield chunk({"text": piece})
        yield Mark.TEXT_DELTA
    for index, call in enumerate(reply.calls):
        part = {"functionCall": {"name": call.name, "args": call.args_value}}
        if call.id:
            part["functionCall"]["id"] = call.id
        if index == 0:
            part["thoughtSignature"] = rules.signature(part)
        yield chunk(part)
        yield Mark.OTHER_DELTA

    yield Mark.CLOSING
    last = {"text": ""}
    if reply.thinking is not None and not reply.calls:
        last["thoughtSignature"] = rules.signature(last)
    yield chunk(last, _usage(usage), finishReason=FINISH_REASONS[reply.stop])


def _usage(usage):
    counts = {
        "promptTokenCount": usage.input_tokens,
        "cachedContentTokenCount": usage.cached_tokens,
        "candidatesTokenCount": usage.output_tokens - usage.reasoning_tokens,
        "thoughtsTokenCount": usage.reasoning_tokens,
        "totalTokenCount": usage.input_tokens + usage.output_tokens,
    }
    return {name: count for name, count in counts.items() if count}
