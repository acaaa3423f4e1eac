"""Between the JSON that callers write and protobuf messages."""

import contextlib
import json
from collections.abc import Collection, Mapping
from typing import Any, NoReturn, TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message

from cortex_common.errors import quoted, suggest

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


def build(kind: type[MessageT], fields: dict[str, Any], aliases: Collection[str] = ()) -> MessageT:
    """A message from proto JSON. A field that is None is left unset.

    `aliases` are the caller's other names for fields, which a refusal may suggest.
    """
    try:
        return json_format.ParseDict(fields, kind())
    except (json_format.ParseError, TypeError, ValueError, OverflowError, SystemError) as error:
        detail = _unknown_field(kind().DESCRIPTOR, fields, aliases) or str(error)
        raise Refusal("INVALID_ARGUMENT", detail[:1000]) from None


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


def _unknown_field(
    kind: Any, fields: dict[str, Any], aliases: Collection[str], within: str = ""
) -> str:
    """What to say of the first field that the descriptor `kind` lacks, if there is one."""
    known = {name: field for field in kind.fields for name in (field.name, field.json_name)}
    for name, value in fields.items():
        if (field := known.get(name)) is None:
            hint = suggest(name, [*kind.fields_by_name, *aliases])
            return f"There is no field {quoted(within + name)}.{hint}"
        inner = field.message_type
        if inner is None or inner.GetOptions().map_entry:
            continue
        for member in value if isinstance(value, list) else [value]:
            if isinstance(member, dict) and (
                detail := _unknown_field(inner, member, (), f"{within}{name}.")
            ):
                return detail
    return ""


def _not_a_number(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a number")
