"""An `Event` as a line of a run's log, and back.

A line is one flat JSON object: the envelope, then the fields of the event's kind. The mapping
follows the message descriptors, so a new field needs no code here. A field called `x_json`
appears as plain JSON under `x`. Text that is not JSON, such as a model's broken arguments,
appears as a string beside `"x_verbatim": true`. If a number in it would be read back in other
digits, as 1.10 would, `x_exact` holds the text as well.
"""

import contextlib
import functools
import json
import math
import re
from collections.abc import Mapping
from typing import Any, NoReturn

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from cortex.v1.event_pb2 import Event, Usage

__all__ = ["FORMAT", "KINDS", "TERMINAL", "from_dict", "kind_of", "to_dict", "to_line"]

FORMAT = 1
KINDS = tuple(field.name for field in Event.DESCRIPTOR.oneofs_by_name["kind"].fields)
TERMINAL = ("finish", "error")

# Written even when empty, so that a `jq` filter need not test for them.
_ALWAYS: dict[str, dict[str, Any]] = {
    "Request": {"cortex_format": FORMAT, "prompt": ""},
    "Turn": {"role": "", "text": ""},
    "Finish": {"result": ""},
    "Usage": {f.name: 0 for f in Usage.DESCRIPTOR.fields if f.name.endswith("_tokens")},
}
# Legal inside a JSON string, but many readers take them for the end of a line.
_LINE_BREAKS = re.compile("[\x85\u2028\u2029]")
_SURROGATES = re.compile("[\ud800-\udfff]")
_MAX_DEPTH = 200


def kind_of(event: Event) -> str:
    """The event's `event` value in the log, such as "finish". Empty for an unknown kind."""
    return event.WhichOneof("kind") or ""


def to_dict(event: Event) -> dict[str, Any]:
    kind = kind_of(event)
    line: dict[str, Any] = {"event": kind, "ts": event.ts, "use_id": event.use_id}
    if event.seq:
        line["seq"] = event.seq
    line["name"] = event.name
    if kind:
        line |= _flatten(getattr(event, kind))
    if kind == "tool_end":
        line.setdefault("is_error", False)
    if event.HasField("full"):
        line["full"] = _flatten(event.full)
    return line


def to_line(event: Event) -> bytes:
    """One line of UTF-8, with its newline."""
    text = _dumps(to_dict(event))
    if not text.isascii():
        text = _LINE_BREAKS.sub(_escape, text)
    return text.encode() + b"\n"


def from_dict(line: Mapping[str, Any]) -> Event:
    """Unknown keys, nulls and values of the wrong type are left out, and so is an unknown kind."""
    event = Event()
    _fill(event, {key: line.get(key) for key in ("use_id", "seq", "ts", "name", "full")})
    if (kind := line.get("event")) in KINDS:
        body = getattr(event, kind)
        body.SetInParent()
        _fill(body, line)
    return event


def _flatten(message: Message) -> dict[str, Any]:
    flat = dict(_ALWAYS.get(message.DESCRIPTOR.name, ()))
    value: Any
    for field, value in message.ListFields():
        name = field.name
        if name.endswith("_json"):
            flat |= _unpack(name.removesuffix("_json"), value)
        elif _is_map(field):
            flat[name] = dict(sorted(value.items()))
        elif field.message_type:
            flat[name] = [*map(_flatten, value)] if field.is_repeated else _flatten(value)
        elif field.type != FieldDescriptor.TYPE_BYTES:  # Content goes to a blob, never to a line.
            flat[name] = list(value) if field.is_repeated else value
    return flat


def _unpack(key: str, text: str) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        try:
            value, exact = _EXACT_DECODER.decode(text), {}
        except _Respelled:
            value, exact = _DECODER.decode(text), {f"{key}_exact": text}
        if text.count("[") + text.count("{") <= _MAX_DEPTH or _fits(value, _MAX_DEPTH):
            return {key: value} | exact
    return {key: text, f"{key}_verbatim": True}


def _fits(value: Any, depth: int) -> bool:
    """Whether JSON parsers with a nesting limit, `jq` among them, could read the line back."""
    if not isinstance(value, dict | list):
        return True
    children = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_fits(child, depth - 1) for child in children)


def _fill(message: Message, values: Mapping[str, Any]) -> None:
    fields = _fields_by_key(message.DESCRIPTOR)
    for key, value in values.items():
        if (field := fields.get(key)) is None:
            continue
        if field.name != key and not values.get(f"{key}_verbatim"):
            value = values.get(f"{key}_exact") or _dumps(value)
        if value is not None:
            with contextlib.suppress(TypeError, ValueError, AttributeError, OverflowError):
                _assign(message, field, value)


def _assign(message: Message, field: FieldDescriptor, value: Any) -> None:
    target = getattr(message, field.name)
    if _is_map(field):
        target.update(value)
    elif field.is_repeated:
        for item in value if isinstance(value, list) else [value]:
            _fill(target.add(), item) if field.message_type else target.append(item)
    elif field.message_type:
        _fill(target, value)
        target.SetInParent()
    elif isinstance(value, str) and not value.isascii():
        setattr(message, field.name, _SURROGATES.sub("\ufffd", value))
    else:
        setattr(message, field.name, value)


@functools.cache
def _fields_by_key(descriptor: Descriptor) -> dict[str, FieldDescriptor]:
    return {field.name.removesuffix("_json"): field for field in descriptor.fields}


@functools.cache
def _is_map(field: FieldDescriptor) -> bool:
    return field.message_type is not None and field.message_type.GetOptions().map_entry


def _dumps(value: Any) -> str:
    text = _ENCODER.encode(value)
    return text if text.isascii() else _SURROGATES.sub("\ufffd", text)


def _escape(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"{text} is not a JSON number")


def _finite(text: str) -> float:
    return number if math.isfinite(number := float(text)) else _refuse(text)


class _Respelled(Exception):
    """A number's digits are not those that it would be written in."""


def _exact(text: str) -> float:
    if repr(number := _finite(text)) != text:
        raise _Respelled
    return number


_DECODER = json.JSONDecoder(parse_constant=_refuse, parse_float=_finite)
_EXACT_DECODER = json.JSONDecoder(parse_constant=_refuse, parse_float=_exact)
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False)
