"""Between the JSON that callers write and protobuf messages."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message

from .refusals import Refusal

MessageT = TypeVar("MessageT", bound=Message)
# Labels are text. This one lists the others whose text is the JSON of some other value.
_JSON_LABELS = "cortex.json_labels"


def parse_json(text: str | bytes) -> dict[str, Any]:
    try:
        value = json.loads(text, parse_constant=_not_a_number)
    except (ValueError, RecursionError) as error:
        raise Refusal("INVALID_ARGUMENT", f"The request is not valid JSON: {error}.") from None
    if not isinstance(value, dict):
        raise Refusal("INVALID_ARGUMENT", "The request must be a JSON object.")
    return value


def build(kind: type[MessageT], fields: dict[str, Any]) -> MessageT:
    """A message from proto JSON. A field that is None is left unset."""
    try:
        return json_format.ParseDict(fields, kind())
    except (json_format.ParseError, TypeError, ValueError, OverflowError, SystemError) as error:
        raise Refusal("INVALID_ARGUMENT", str(error)[:1000]) from None


def to_json(message: Message) -> dict[str, Any]:
    return json_format.MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def to_labels(metadata: Mapping[str, Any] | None) -> dict[str, str]:
    metadata = metadata or {}
    coded = {k: json.dumps(v) for k, v in metadata.items() if not isinstance(v, str)}
    return {**metadata, **coded, **({_JSON_LABELS: json.dumps(list(coded))} if coded else {})}


def from_labels(labels: Mapping[str, str]) -> dict[str, Any]:
    metadata: dict[str, Any] = {k: v for k, v in labels.items() if k != _JSON_LABELS}
    # Any gRPC client may have written the labels, so the list may be nonsense.
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        for key in json.loads(labels.get(_JSON_LABELS, "[]")):
            metadata[key] = json.loads(metadata[key])
    return metadata


def _not_a_number(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a number")
