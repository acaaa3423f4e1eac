"""Google Keep's notes in a Takeout, each a JSON file."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from cortex_common.errors import InvalidInput

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_objects, as_text
from ...reading.threads import Entry, Thread
from .parts import checkbox, with_details

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _recognises(file: File) -> bool:
    # The times come after the text, which may fill the head.
    signs = ("isTrashed", "textContent", "listContent")
    is_timed = file.keys & {"userEditedTimestampUsec", "createdTimestampUsec"}
    return any(key in file.keys for key in signs) and bool(
        is_timed or {"color", "isTrashed", "isPinned", "isArchived"} <= file.keys
    )


def _read(file: File) -> Iterator[Thread]:
    if not (notes := as_objects(file.json) or as_objects([file.json])):
        raise InvalidInput("This Google Keep note is broken or cut short. Download it again.")
    for note in notes:
        if note.get("isTrashed") is not True:
            yield _thread(note)


def _thread(note: dict[str, Any]) -> Thread:
    text, title = _text(note), one_line(note.get("title"))
    if not text:
        text, title = title, ""
    if text:
        text = with_details(text, tags=(one.get("name") for one in as_objects(note.get("labels"))))
    created = _time(note.get("createdTimestampUsec"))
    edited = _time(note.get("userEditedTimestampUsec"))
    # A note has no id, but no two are made in the same millisecond. A round time may be shared.
    identity = f"keep:{created:%Y%m%dT%H%M%S.%f}" if created and created.microsecond else ""
    return Thread("note", [Entry(text, created or edited or 0.0)], title, identity, edited)


def _text(note: dict[str, Any]) -> str:
    lines = [as_text(note.get("textContent"))]
    for item in as_objects(note.get("listContent")):
        if words := one_line(item.get("text")):
            lines.append(checkbox(words, ticked=item.get("isChecked") is True))
    written = "\n".join(lines)
    for link in as_objects(note.get("annotations")):
        parts = (one_line(link.get("title")), one_line(link.get("url")))
        if new := [part for part in parts if part not in written]:
            lines.append(" ".join(new))
    return "\n".join(lines).strip()


def _time(microseconds: object) -> datetime | None:
    if isinstance(microseconds, str) and microseconds.isdecimal() and len(microseconds) < 20:
        microseconds = int(microseconds)
    # Old notes have 0 for the time they were made.
    if isinstance(microseconds, int | float) and 10**14 < microseconds < 7 * 10**15:
        return _EPOCH + timedelta(microseconds=microseconds)
    return None


FORMAT = Format("keep", _recognises, _read, side_files=("{stem}.html", "labels.txt"))
