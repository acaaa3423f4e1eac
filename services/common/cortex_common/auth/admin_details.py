"""Takes out of an answer what only admins may see: traces, and where the server keeps its files."""

import functools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from cortex.v1.event_pb2 import Event

_TRACE = "trace"
# The fields in which a service speaks. What users and models wrote is left as it is.
_MAY_HOLD_PATHS = frozenset(
    {"path", "output_path", "error", "message", "reason", "obstacle", "warning", "detail"}
)


class AdminDetailFilter:
    def __init__(self, folders: Iterable[Path]) -> None:
        names = {form(folder) for folder in folders for form in (os.path.abspath, os.path.realpath)}
        choices = "|".join(map(re.escape, sorted(names - {"/"}, key=len, reverse=True))) or "(?!)"
        self._folder = re.compile(
            rf"(?<![\w./-])(?:{choices})(?:/users/[0-9a-f]{{32}})?(/|(?![\w-]))"
        )

    def text(self, text: str) -> str:
        """Paths become relative to the user's journal, or to the talents' folder."""
        return self._folder.sub(lambda match: "" if match[1] else ".", text)

    def message(self, message: Message) -> Message:
        """`message`, or a copy: other watchers may be sent the same object."""
        if next(self._changes(message), None) is None:
            return message
        copy = type(message)()
        copy.CopyFrom(message)
        if isinstance(copy, Event) and copy.error.trace:
            copy.ClearField("full")  # That blob holds the trace too.
        for holder, name, value in list(self._changes(copy)):
            setattr(holder, name, value)
        return copy

    def _changes(self, message: Message) -> Iterator[tuple[Message, str, str]]:
        value: Any
        for field, value in message.ListFields():
            if field.message_type:
                if _is_sensitive(field.message_type):
                    for item in value if field.is_repeated else [value]:
                        yield from self._changes(item)
            elif _is_watched(field):
                shown = "" if field.name == _TRACE else self.text(value)
                if shown != value:
                    yield message, field.name, shown


@functools.cache
def _is_watched(field: FieldDescriptor) -> bool:
    is_text = field.type == FieldDescriptor.TYPE_STRING and not field.is_repeated
    return is_text and (field.name == _TRACE or field.name in _MAY_HOLD_PATHS)


@functools.cache
def _is_sensitive(kind: Descriptor) -> bool:
    """Whether a message of this kind is worth looking into."""
    if kind.GetOptions().map_entry or not kind.full_name.startswith("cortex."):
        return False
    return any(field.message_type or _is_watched(field) for field in kind.fields)
