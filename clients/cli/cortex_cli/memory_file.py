"""Memory's records as JSON Lines."""

import contextlib
import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.json_format import MessageToDict, ParseDict, ParseError

from cortex.v1.memory_pb2 import MemoryRecord
from cortex_cli.batch_file import BadLine, parse_line, refuse_one_document
from cortex_cli.failures import UsageError
from cortex_common.errors import quoted, suggest
from cortex_common.text import scrub

FORMAT = 1
_FORMAT_KEY = "cortex_memory"
HEADER = json.dumps({_FORMAT_KEY: FORMAT})
# Memory applies its own limits. A request too large to be received would cost its whole batch.
_RECORD_BYTES = 4 << 20
_KINDS = MemoryRecord.DESCRIPTOR.fields_by_name
_SHAPE = 'Write one message a line, like {"content": "Hello"}.'


def to_line(record: MemoryRecord) -> str:
    ((kind, fields),) = MessageToDict(record, preserving_proto_field_name=True).items()
    if "metadata" in fields:
        fields["metadata"] = dict(sorted(fields["metadata"].items()))
    if kind == "message":
        fields.setdefault("content", "")
    return json.dumps({"type": kind, **fields}, ensure_ascii=False)


def read_records(text: str) -> Iterator[tuple[int, MemoryRecord | BadLine]]:
    """Each line that is neither blank nor a header, with its number."""
    if not text.strip():
        raise UsageError(f"The file is empty. {_SHAPE}")
    refuse_one_document(text, _SHAPE)
    seen = Counter[str]()
    # Not `splitlines`, which also breaks at characters that a JSON string may hold.
    for number, line in enumerate(text.removesuffix("\x1a").split("\n"), 1):
        if not line.strip():
            continue
        try:
            value = parse_line(line.strip(), _SHAPE)
            if not isinstance(value, dict):
                raise BadLine(f"Not a JSON object. {_SHAPE}")
            if _FORMAT_KEY in value:
                _check_format(value[_FORMAT_KEY])
            else:
                yield number, _identified(_record(value), seen)
        except BadLine as bad:
            yield number, bad


def _check_format(version: object) -> None:
    if not isinstance(version, int | float) or version < FORMAT:
        raise UsageError(f"The file's header has no format number. Write it as {HEADER}.")
    if version > FORMAT:
        raise UsageError(
            f"The file is in format {version}, and this Cortex reads format {FORMAT}. "
            "Upgrade Cortex to import it."
        )


def _record(value: dict[str, Any]) -> MemoryRecord:
    kind = str(value.pop("type", None) or "message")
    if kind not in _KINDS:
        raise BadLine(f"The type {quoted(kind)} is unknown.{suggest(kind, _KINDS)}")
    record = MemoryRecord()
    target = getattr(record, kind)
    target.SetInParent()
    fields = {key: f for f in target.DESCRIPTOR.fields for key in (f.name, f.json_name)}
    for key, given in value.items():
        if key not in fields:
            hint = suggest(key, target.DESCRIPTOR.fields_by_name)
            raise BadLine(f"{quoted(key)} is not a field of a {kind}.{hint}")
        try:
            ParseDict({key: _as_proto_json(fields[key], given)}, target)
        except (ParseError, TypeError, ValueError, OverflowError) as error:
            raise BadLine(f"{key}: {str(error)[:300].splitlines()[0].rstrip('.')}.") from None
    if kind == "message" and value.get("content") is None:
        raise BadLine(f"The message has no content. {_SHAPE}")
    if record.ByteSize() > _RECORD_BYTES:
        raise BadLine(f"The {kind} is larger than {_RECORD_BYTES >> 20} MiB. Shorten it.")
    return record


def _as_proto_json(field: FieldDescriptor, value: Any) -> Any:
    if value is None:
        return None
    if field.message_type and field.message_type.name == "Timestamp":
        return _time(field.name, value)
    match value:
        case dict() if field.name == "metadata":
            return {scrub(key): _text(item) for key, item in value.items()}
        case list() if field.name == "participant_ids":
            return [_text(item) for item in value]
        case str() | int() if not isinstance(value, bool):
            return _text(value)
    return value


def _text(value: Any) -> str:
    return scrub(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _time(name: str, value: Any) -> str:
    """A time with no zone, or a bare number, could be any of several, so it is not guessed."""
    with contextlib.suppress(ValueError, AttributeError):
        time = datetime.fromisoformat(value.strip().upper())
        if time.tzinfo:
            return time.isoformat()
    raise BadLine(
        f"{name} {quoted(_text(value))} is not a time with a zone. "
        "Write it like 2026-03-04T09:30:00Z or 2026-03-04T10:30:00+01:00."
    )


def _identified(record: MemoryRecord, seen: Counter[str]) -> MemoryRecord:
    """A missing id comes from the line's values, so that a second import finds it stored.

    Equal lines are counted, since a person can well say "yes" twice.
    """
    target = getattr(record, record.WhichOneof("kind") or "")
    if not target.id:
        digest = hashlib.sha256(to_line(record).encode()).hexdigest()[:32]
        seen[digest] += 1
        target.id = f"{digest}-{seen[digest]}"
    return record
