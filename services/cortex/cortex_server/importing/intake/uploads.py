"""Files as they come over gRPC."""

import io
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import PurePosixPath

from cortex.v1.journal_pb2 import FilePart, ImportRequest
from cortex_common.errors import InvalidInput

from ..reading.dating import YEARS
from ..reading.file import File
from ..reading.format import Format
from ..reading.threads import Entry, Thread
from .archives import MAX_FILES
from .items import Item, Spool

NOTES = "notes"
_LONGEST_NAME = 4096


def whole_item(request: ImportRequest) -> Item:
    data, name = request.data, PurePosixPath(request.name).name[:255] or "file"
    source = _checked("source", request.source)
    return Item(
        name, PurePosixPath(name), source, len(data), lambda: io.BytesIO(data), _modified(request)
    )


def note_item(text: str, request_id: str) -> Item:
    """Its words are never taken for another format, nor for a date."""

    def read(file: File) -> list[Thread]:
        entry = Entry(text, datetime.now(UTC))
        return [Thread("note", [entry], "", f"note:{request_id or secrets.token_hex(16)}")]

    return Item(NOTES, PurePosixPath(NOTES), format=Format("note", bool, read))


class Upload:
    """Collects the files of one `ImportFiles` call. `add` blocks."""

    def __init__(self, spool: Spool, most_bytes: int) -> None:
        self.items: list[Item] = []
        self._spool, self._most_bytes, self._start = spool, most_bytes, 0

    def add(self, parts: Iterable[FilePart]) -> None:
        for part in parts:
            if part.path:
                self.items.append(_item(part))
                self._start = self._spool.size
            elif not self.items:
                raise InvalidInput("parts: the first must have a path.")
            item = self.items[-1]
            item.error = InvalidInput(part.error[:500]) if part.error else item.error
            if data := part.data:
                self._check_room(len(data))
                self._spool.add(data)
                item.size += len(data)
                item.open = self._spool.opener(self._start, item.size)
        if len(self.items) > MAX_FILES:
            raise InvalidInput(f"There are over {MAX_FILES:,} files. Import a folder at a time.")

    def _check_room(self, more: int) -> None:
        if self._spool.size + more > self._most_bytes:
            raise InvalidInput(
                f"The files are over {self._most_bytes // 2**20:,} MiB in all "
                "(CORTEX_MAX_IMPORT_BYTES). Import fewer at a time."
            )


def _item(part: FilePart) -> Item:
    path = _checked("path", part.path)
    item = Item(_checked("label", part.label) or path, PurePosixPath(path))
    item.source, item.in_folder = _checked("source", part.source), part.in_folder
    item.passed_over = part.passed_over[:500]
    try:
        item.modified = _modified(part)
    except InvalidInput as error:
        item.error = error
    return item


def _checked(field: str, name: str) -> str:
    if len(name) > _LONGEST_NAME or "\0" in name:
        raise InvalidInput(f"{field}: keep it within {_LONGEST_NAME:,} characters, with no NUL.")
    return name


def _modified(file: FilePart | ImportRequest) -> datetime | None:
    if not file.HasField("modified"):
        return None
    if not 0 <= file.modified.seconds < datetime(YEARS[-1], 1, 1, tzinfo=UTC).timestamp():
        raise InvalidInput(f"modified: give a time from 1970 to {YEARS[-1]}, or leave it out.")
    return datetime.fromtimestamp(file.modified.seconds, UTC)
