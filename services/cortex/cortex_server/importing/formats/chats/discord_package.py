"""Discord's own data package: `Messages/cID/messages.json`, with only what its owner wrote."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cortex_common.errors import InvalidInput

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_object, as_objects, as_text
from ...reading.threads import Entry, Thread
from .json_chats import UNTIMED
from .values import as_id, as_instant

_FOLDER = re.compile(r"c?([0-9]{15,20})")


def _has_messages(file: File) -> bool:
    return {"ID", "Timestamp", "Contents", "Attachments"} <= file.keys


def _is_in_package(file: File) -> bool:
    is_placed = file.path.name == "messages.json" and _FOLDER.fullmatch(file.path.parent.name)
    return bool(is_placed) and (_has_messages(file) or file.opening.strip() == "[]")


def _read(file: File) -> Iterator[Thread]:
    if not isinstance(file.json, list):
        raise InvalidInput(
            "This file of a Discord data package is broken, cut short or too large. "
            "Download the package again."
        )
    entries = []
    # The newest comes first.
    for message in reversed(as_objects(file.json)):
        text = as_text(message.get("Contents"))
        if at := as_instant(message.get("Timestamp")):
            entries.append(Entry(text, at, file.options.owner, as_id(message.get("ID"))))
        elif text:
            file.warn(UNTIMED)
    channel = found[1] if (found := _FOLDER.fullmatch(file.path.parent.name)) else ""
    yield Thread("chat", entries, _title(channel, file), channel and f"discord:{channel}")


def _title(channel: str, file: File) -> str:
    key = f"discord:{file.path.parent.parent}"
    if key not in file.shared:
        index = file.beside("../index.json")
        file.shared[key] = as_object(index and index.json)
    # Names no longer have a number, for which the package writes 0.
    return one_line(file.shared[key].get(channel)).removesuffix("#0") or "Discord"


_ALONE = Format("discord", _has_messages, _read)
FORMATS = (
    replace(
        _ALONE,
        recognises=_is_in_package,
        side_files=("readme.txt", "*/index.json", "*/channel.json", "activity/*", "servers/*"),
        depth=2,
    ),
    _ALONE,
)
