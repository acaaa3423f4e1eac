"""Reads a file as an import does, without a journal."""

import io
from datetime import UTC, datetime
from pathlib import PurePosixPath
from posixpath import normpath
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cortex_server.importing import formats
from cortex_server.importing.reading.dating import start_of, timed
from cortex_server.importing.reading.file import File, Options

ZONE = ZoneInfo("America/New_York")
MODIFIED = datetime(2026, 12, 1, 17, tzinfo=UTC)


class Reading(NamedTuple):
    format: str
    threads: list
    # Each entry as ("YYYY-MM-DD HH:MM:SS", speaker, text).
    said: list
    warnings: list


def file_of(content, name="file", beside=None, **options):
    """`beside` has the other files of the folder, by their paths."""
    data = content if isinstance(content, bytes) else content.encode()
    path = PurePosixPath(name)

    def other(relative):
        found = normpath(path.parent / relative)
        return file_of(beside[found], found, beside, **options) if found in (beside or {}) else None

    options = {"zone": ZONE, **options}
    return File(path, len(data), lambda: io.BytesIO(data), Options(**options), MODIFIED, other)


def read(content, name="file", beside=None, **options):
    """None if no format recognises it."""
    file = file_of(content, name, beside, **options)
    if not (form := formats.recognise(file)):
        return None
    found, threads = formats.read(file, form)
    threads = [thread for thread in threads if thread.entries]
    said = [
        (f"{at:%Y-%m-%d %H:%M:%S}", entry.speaker, entry.text)
        for thread in threads
        for at, entry in timed(thread, start_of(thread, file, insist=True).at, file.options.zone)
        if entry.text.strip()
    ]
    return Reading(found, threads, said, file.warnings)
