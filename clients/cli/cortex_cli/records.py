"""Messages as the JSON that `--json` prints.

Protobuf's own JSON quotes 64-bit numbers and leaves out unset fields, which trips up scripts.
"""

from typing import Any

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp


def to_record(message: Message) -> dict[str, Any]:
    """Every field is present. An unset optional number or time is null."""
    record: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.is_repeated:
            record[field.name] = [_plain(item) for item in value]
        elif field.has_presence and not message.HasField(field.name) and not _is_record(value):
            record[field.name] = None
        else:
            record[field.name] = _plain(value)
    return record


def _plain(value: Any) -> Any:
    if isinstance(value, Timestamp):
        return value.ToJsonString()
    return to_record(value) if _is_record(value) else value


def _is_record(value: object) -> bool:
    return isinstance(value, Message) and not isinstance(value, Timestamp)
