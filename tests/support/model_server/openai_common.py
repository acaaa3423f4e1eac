"""What OpenAI's Responses and Chat Completions have in common."""

import re

from .rules import require, subschemas
from .steps import Fail

NAME_PATTERN = r"[a-zA-Z0-9_-]{1,64}"
EFFORTS = ("none", "minimal", "low", "medium", "high", "xhigh", "max")
SAMPLING = (
    "temperature",
    "top_p",
    "presence_penalty",
    "frequency_penalty",
    "logprobs",
    "top_logprobs",
)


def key_failure(key):
    if key is None:
        return Fail(401, "You didn't provide an API key.")
    return Fail(401, "Incorrect API key provided: bad-***.") if key == "bad-key" else None


def error_body(fail):
    kind = "server_error" if fail.status >= 500 else "invalid_request_error"
    code = {401: "invalid_api_key", 404: "model_not_found"}.get(fail.status)
    if fail.status == 429:
        kind, code = "requests", "rate_limit_exceeded"
        if "exceeded your current quota" in fail.message:
            kind = code = "insufficient_quota"
    elif re.search("context (window|length)", fail.message):
        code = "context_length_exceeded"
    return {"error": {"message": fail.message, "type": kind, "param": None, "code": code}}


def version(model):
    """(6, 2) for "gpt-6.2-sol", and None for a model that is not a GPT."""
    match = re.match(r"gpt-(\d+)(?:\.(\d+))?", model)
    return match and (int(match[1]), int(match[2] or 0))


def _efforts(model):
    if "astra" in model or re.match(r"gpt-6\.[12]-sol", model):
        return EFFORTS[2:]
    if version(model) >= (5, 6):
        return ("none", *EFFORTS[2:])
    return EFFORTS if version(model) >= (5, 0) else ()


def check_effort_and_sampling(model, effort, body):
    accepted = _efforts(model) if version(model) else EFFORTS
    require(
        effort is None or effort in accepted,
        f"Unsupported value: reasoning effort '{effort}' is not supported with the '{model}' "
        f"model. Supported values are: {', '.join(accepted)}.",
    )
    if version(model) and accepted and effort != "none":
        for name in SAMPLING:
            require(
                body.get(name) is None,
                f"Unsupported parameter: '{name}' is not supported with this model.",
            )


def check_schema(name, schema, strict):
    if not strict:
        return
    invalid = f"Invalid schema for '{name}':"
    require(schema.get("type") == "object", f"{invalid} the root must be of type 'object'.")
    for node in subschemas(schema):
        for keyword in ("oneOf", "allOf", "not"):
            require(keyword not in node, f"{invalid} '{keyword}' is not permitted.")
        if "properties" in node or "object" in node.get("type", ""):
            require(
                node.get("additionalProperties") is False,
                f"{invalid} 'additionalProperties' is required to be supplied and to be false.",
            )
            require(
                set(node.get("required", ())) == set(node.get("properties", ())),
                f"{invalid} 'required' must be an array including every key in properties.",
            )


def check_format(kind, spec, input_text):
    require(kind in (None, "text", "json_object", "json_schema"), f"Invalid format '{kind}'.")
    if kind == "json_object":
        require(
            "json" in input_text.lower(),
            "Input messages must contain the word 'json' in some form to use 'json_object'.",
        )
    elif kind == "json_schema":
        require(re.fullmatch(NAME_PATTERN, spec["name"]), f"Invalid format name {spec['name']!r}.")
        check_schema(spec["name"], spec["schema"], spec.get("strict"))


def read_content(seen, content):
    """Return the text of a message's content, and add its images to `seen`."""
    if not isinstance(content, list):
        return content or ""
    for part in content:
        url = part.get("image_url") or ""
        url = url["url"] if isinstance(url, dict) else url
        if url.startswith("data:"):
            media_type, encoded = url.removeprefix("data:").split(";base64,")
            seen.add_image(media_type, encoded)
    return "\n".join(part["text"] for part in content if "text" in part)


def check_content(content, part_types):
    require(content, "Invalid 'content': a message must not be empty.")
    for part in content if isinstance(content, list) else ():
        require(
            part["type"] in part_types,
            f"Invalid value: '{part['type']}'. Supported values are: {', '.join(part_types)}.",
        )
        require(part.get("text") != "", "Invalid 'content': a text part must not be empty.")
