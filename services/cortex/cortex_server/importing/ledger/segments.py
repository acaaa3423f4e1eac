"""Imported segments on disk. Each holds a part of one thread, and appears whole or not at all."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from cortex_common.text import scrub

from ...journal import days
from ...journal.marks import MARK, Mark, read_mark
from ...journal.paths import SEGMENT, Journal
from ...journal.transcripts import clock, json_records
from ...journal.writing import fsync, replace_file
from .rows import DAY_SECONDS, Row, clock_of, day_of, wall_of

PROSE, SPEECH = "imported.md", "imported_audio.jsonl"
DRAFTS = ".importing"
_OWN_KEYS = ("start", "end", "speaker", "text", "entry_id")


@dataclass(eq=False)
class Stored:
    """One segment, as it is or is to be."""

    mark: Mark
    is_prose: bool
    start: int
    rows: list[Row]
    header: dict[str, Any] = field(default_factory=dict)
    # The least length in seconds. A segment never shrinks.
    seconds: int = 1
    # "day/stream/segment". Empty until it has been named.
    path: str = ""


def folder_of(journal: Journal, path: str) -> Path:
    return journal.days_dir / path


def is_there(days_dir: Path, path: str, thread: str) -> bool:
    return read_mark(f"{days_dir}/{path}").thread == thread


def load(journal: Journal, path: str, thread: str) -> Stored | None:
    """None if it is gone, or is now another's."""
    folder = folder_of(journal, path)
    mark, name = read_mark(folder), SEGMENT.fullmatch(folder.name)
    if mark.thread != thread or not name:
        return None
    start = wall_of(datetime.strptime(path[:8] + folder.name[:6], "%Y%m%d%H%M%S"))
    is_prose = os.path.lexists(folder / PROSE)
    stored = Stored(mark, is_prose, start, [], seconds=int(name[4]), path=path)
    if is_prose:
        text = days.read_content(journal, folder / PROSE).text
        stored.rows.append(Row(start, text.strip("\n").rstrip(), id=mark.entry))
    elif os.path.lexists(folder / SPEECH):
        for record in json_records(days.read_content(journal, folder / SPEECH).text):
            if isinstance(record.get("text"), str):
                stored.rows.append(_row(record, start))
            elif not stored.rows:
                stored.header = record
    return stored


def write_draft(draft: Path, stored: Stored, facet: str) -> None:
    name, text = _content(stored)
    mark = stored.mark.model_copy(update={"entry": stored.rows[0].id if stored.is_prose else ""})
    files = {name: text, MARK: mark.model_dump_json() + "\n"}
    if facet:
        files["facets.json"] = json.dumps([{"facet": facet}]) + "\n"
    draft.mkdir()
    for name, text in files.items():
        with (draft / name).open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    fsync(draft)


def rewrite(journal: Journal, stored: Stored, path: str) -> None:
    """Under its longer name first, so that no line ever lies past the segment's end."""
    folder = journal.confine(folder_of(journal, path))
    if path != stored.path:
        folder_of(journal, stored.path).rename(folder)
        fsync(folder.parent)
    name, text = _content(stored)
    replace_file(folder / name, text.encode())


def retitle(journal: Journal, path: str, mark: Mark) -> None:
    """The index goes by a transcript's ctime and the schedules by its mtime, so only one moves."""
    folder = journal.confine(folder_of(journal, path))
    replace_file(folder / MARK, mark.model_dump_json().encode() + b"\n")
    for file in (folder / PROSE, folder / SPEECH):
        if file.is_file():
            stat = file.stat()
            os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def remove(journal: Journal, path: str, drafts: Path) -> None:
    """With the outputs in it. Moved away first, so that no half of it is left by a crash."""
    folder = journal.confine(folder_of(journal, path))
    shutil.rmtree(folder.rename(drafts / "removed"))
    for parent in (folder.parent, folder.parent.parent):
        if not os.listdir(parent):
            parent.rmdir()


class Names:
    """Chooses segments' names, so that a name alone is enough to ask for one in any stream."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._taken: dict[str, set[str]] = {}
        self._tried: dict[tuple[int, int], int] = {}

    def choose(self, start: int, seconds: int, stream: str) -> str:
        """A second longer rather than later, so that the times in it stay true."""
        day, at = day_of(start), f"{clock_of(start):%H%M%S}"
        if day not in self._taken:
            self._taken[day] = {segment.name for segment in days.segments(self._journal, day)}
        length = self._tried.get((start, seconds), seconds)
        while (name := f"{at}_{length}") in self._taken[day]:
            length += 1
        self._tried[start, seconds] = length
        self._taken[day].add(name)
        return f"{day}/{stream}/{name}"


def _content(stored: Stored) -> tuple[str, str]:
    if stored.is_prose:
        return PROSE, stored.rows[0].text + "\n"
    records = [stored.header, *(_record(row, stored.start) for row in stored.rows)]
    lines = [json.dumps(record, ensure_ascii=False, default=str) for record in records]
    return SPEECH, scrub("\n".join(lines) + "\n")


def _record(row: Row, start: int) -> dict[str, Any]:
    offset = row.wall - start
    record: dict[str, Any] = {"start": clock(offset)}
    if row.seconds:
        record["end"] = clock(min(offset + row.seconds, DAY_SECONDS - 1))
    if row.speaker:
        record["speaker"] = row.speaker
    if row.id:
        record["entry_id"] = row.id
    return {**record, **_extra(row.extra or {}), "text": row.text}


def _row(record: dict[str, Any], start: int) -> Row:
    began, ended = _offset(record.get("start")), _offset(record.get("end"))
    speaker, own_id = str(record.get("speaker", "")), str(record.get("entry_id", ""))
    seconds = max(0, ended - began)
    return Row(start + began, record["text"], speaker, own_id, seconds, _extra(record))


def _extra(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in _OWN_KEYS}


def _offset(value: object) -> int:
    try:
        hours, minutes, seconds = map(int, str(value).split(":"))
    except ValueError:
        return 0
    return hours * 3600 + minutes * 60 + seconds
