"""Keeps every event under the 4 MiB that a stock gRPC client accepts."""

import json
from typing import Any

from google.protobuf.message import Message

from cortex.lines import from_dict
from cortex.v1.event_pb2 import Event
from cortex_common.images import images_of

from ..journal.paths import Journal

MAX_EVENT_BYTES = 3 * 2**20
_KEPT_CHARACTERS = 32 * 1024
_KEPT_ITEMS = 16


def is_oversize(event: Event) -> bool:
    return event.ByteSize() > MAX_EVENT_BYTES


def cut_short(event: Event) -> Event:
    """A copy with its long texts and lists cut."""
    short = Event()
    short.CopyFrom(event)
    _cut(short, _KEPT_CHARACTERS)
    if is_oversize(short):
        _cut(short, 256)
    return short


def whole(journal: Journal, event: Event) -> Event:
    """The event as it was before it was cut, unless its blob is lost."""
    if not event.HasField("full"):
        return event
    try:
        return from_dict(json.loads(journal.blob(event.full.sha256).read_bytes()))
    except (FileNotFoundError, ValueError):
        # What is left of it will do to go on with, but cut blocks would be refused.
        if event.turn.blocks_json:
            event.turn.ClearField("blocks_json")
        return event


def blobs_of(event: Event) -> set[str]:
    """The SHA-256 of each blob that the event refers to."""
    attachments = [*event.request.attachments, *images_of(event)]
    blobs = [event.full, event.tool_end.full_result, *(item.blob for item in attachments)]
    return {blob.sha256 for blob in blobs} - {""}


def _cut(message: Message, characters: int) -> None:
    value: Any
    for field, value in message.ListFields():
        if field.message_type and field.message_type.GetOptions().map_entry:
            if sum(len(key) + len(text) for key, text in value.items()) > characters:
                value.clear()
        elif field.is_repeated:
            del value[_KEPT_ITEMS:]
            for item in value if field.message_type else ():
                _cut(item, characters)
        elif field.message_type:
            _cut(value, characters)
        elif isinstance(value, str) and len(value) > characters:
            text = f"{value[:characters]}\n[Cut: {len(value):,} characters in all.]"
            setattr(message, field.name, json.dumps(text) if field.name.endswith("_json") else text)
