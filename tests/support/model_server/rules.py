"""Checks that more than one dialect needs."""

import hashlib
import json
import re
import secrets


class Breach(Exception):
    """The request broke a provider's rule. The message goes out in a 400."""


def require(condition, message):
    if not condition:
        raise Breach(message)


def require_tool_names(names, pattern):
    for name in names:
        require(
            re.fullmatch(pattern, name),
            f"Invalid tool name {name!r}: string does not match pattern '^{pattern}$'.",
        )
    require(len(set(names)) == len(names), "Tool names must be unique.")


def require_whole_characters(text, body):
    """Refuse half of a surrogate pair, which JSON can carry as an escape."""
    if re.search(r"\\u[dD][89a-fA-F]", text):
        try:
            json.dumps(body, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise Breach("The request body is not valid JSON: lone surrogate in string") from None


def require_alternation(messages):
    """As Mistral's chat template does, which passes over tool calls and their results."""
    spoken = [m for m in messages if m["role"] in ("user", "assistant") and not m.get("tool_calls")]
    require(
        all(m["role"] == ("user", "assistant")[at % 2] for at, m in enumerate(spoken)),
        "Conversation roles must alternate user/assistant/user/assistant/...",
    )


class OpenCalls:
    """The tool calls that still wait for a result, during a walk through a history."""

    def __init__(self):
        self._waiting = []

    def add(self, call_id):
        require(call_id not in self._waiting, f"Duplicate tool call id {call_id}.")
        self._waiting.append(call_id)

    def answer(self, call_id):
        require(
            call_id in self._waiting,
            f"No tool call found for the result with id {call_id}: each result must answer "
            "one call of the previous assistant turn, once.",
        )
        self._waiting.remove(call_id)

    def require_answered(self):
        require(
            not self._waiting,
            f"No tool output found for {', '.join(self._waiting)}: each call must have its "
            "result immediately after the assistant turn.",
        )


def subschemas(schema):
    """Yield a JSON schema and every schema in it, never mistaking a property for a keyword."""
    if not isinstance(schema, dict):
        return
    yield schema
    for keyword in ("properties", "$defs", "definitions"):
        for child in schema.get(keyword, {}).values():
            yield from subschemas(child)
    for keyword in ("anyOf", "oneOf", "allOf", "prefixItems"):
        for child in schema.get(keyword, []):
            yield from subschemas(child)
    for keyword in ("items", "additionalProperties", "not"):
        yield from subschemas(schema.get(keyword))


def digest(*values):
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]


def new_id(prefix):
    return prefix + secrets.token_hex(12)
