"""Finding a journal's days, segments and files, without following a link that leads out of it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cortex_common.errors import InvalidInput
from cortex_common.text import Decoded, read_text, scrub

from .paths import DAY, NOT_STREAMS, SEGMENT, Journal

MAX_FILE_BYTES = 32 * 2**20


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of one day. `start` and `end` are seconds into it; `end` may pass midnight."""

    day: str
    name: str
    stream: str
    path: Path
    start: int
    end: int


def list_days(journal: Journal) -> list[str]:
    """The journal's days as YYYYMMDD, oldest first."""
    if journal.has_chronicle and not journal.holds(journal.days_dir):
        return []
    found = entries(journal, journal.days_dir)
    return sorted(entry.name for entry in found if is_day(entry.name) and entry.is_dir())


def is_day(name: str) -> bool:
    try:
        return bool(DAY.fullmatch(name)) and date.fromisoformat(name).year >= 1000
    except ValueError:
        return False


def segments(journal: Journal, day: str, stream: str = "") -> list[Segment]:
    """A day's segments in time order, from every stream unless one is named."""
    found = [
        segment
        for name, folder in _streams(journal, day, stream)
        for entry in entries(journal, folder)
        if entry.is_dir() and (segment := _segment(day, entry.name, name, folder))
    ]
    return sorted(found, key=lambda segment: (segment.start, segment.end, segment.stream))


def find_segment(journal: Journal, day: str, name: str, stream: str = "") -> Segment | None:
    """The segment in the first stream that has it. A link out of the journal is `InvalidInput`."""
    for stream_name, folder in _streams(journal, day, stream):
        segment = _segment(day, name, stream_name, folder)
        if segment and journal.confine(segment.path, "segment").is_dir():
            return segment
    return None


def entries(journal: Journal, folder: Path | str) -> list[os.DirEntry[str]]:
    """What lies in a folder that is known to be safe, less hidden files and links that lead out.

    Resolving a path is slow, and in such a folder only links need it.
    """
    try:
        with os.scandir(folder) as found:
            return [
                entry
                for entry in found
                if not entry.name.startswith(".")
                and scrub(entry.name) == entry.name
                and (not entry.is_symlink() or _is_safe_link(journal, entry.path))
            ]
    except OSError:
        return []


def files_under(
    journal: Journal, folder: Path | str, *, skip_segments: bool = False
) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files below a safe folder, each with its path from there."""
    pending = [("", folder)]
    while pending:
        prefix, current = pending.pop()
        for entry in entries(journal, current):
            if entry.is_file():
                yield prefix + entry.name, entry
            elif skip_segments and SEGMENT.fullmatch(entry.name):
                continue
            # A link to a folder could close a circle.
            elif entry.is_dir(follow_symlinks=False):
                pending.append((f"{prefix}{entry.name}/", entry.path))


def read_content(journal: Journal, path: Path, field: str = "path") -> Decoded:
    """A file of the user's content. Whatever keeps it from being read is `InvalidInput`."""
    journal.confine(path, field)
    try:
        # Opening a pipe would block for ever.
        if not path.is_file():
            raise InvalidInput("There is no such file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InvalidInput(f"The file is over {MAX_FILE_BYTES // 2**20} MiB. Split it.")
        return read_text(path)
    except OSError as error:
        raise InvalidInput(f"{journal.relative(path)}: {error.strerror}.") from None
    except InvalidInput as error:
        raise InvalidInput(f"{journal.relative(path)}: {error}") from None


def _is_safe_link(journal: Journal, path: str) -> bool:
    return journal.holds(Path(path)) and os.path.exists(path)


def _streams(journal: Journal, day: str, only: str) -> list[tuple[str, Path]]:
    """The folders that may hold segments. The day's own folder is the stream with no name."""
    folder = journal.confine(journal.day_dir(day), "day")
    if only:
        return [] if only in NOT_STREAMS else [(only, journal.confine(folder / only, "stream"))]
    names = sorted(
        entry.name
        for entry in entries(journal, folder)
        if entry.name not in NOT_STREAMS and not SEGMENT.fullmatch(entry.name) and entry.is_dir()
    )
    return [("", folder), *((name, folder / name) for name in names)]


def _segment(day: str, name: str, stream: str, folder: Path) -> Segment | None:
    if not (match := SEGMENT.fullmatch(name)):
        return None
    hours, minutes, seconds, length = map(int, match.groups())
    start = hours * 3600 + minutes * 60 + seconds
    return Segment(day, name, stream, folder / name, start, start + length)
