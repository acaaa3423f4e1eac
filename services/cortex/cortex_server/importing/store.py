"""Imports on disk.

A receipt, written first, says where a text's segments go, and each segment has a mark that says
whose it is. Together they let a second import find the first, or finish one that was cut short.
"""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from cortex.v1.journal_pb2 import ImportedSegment
from cortex_common.errors import NotReady

from ..journal import days
from ..journal.paths import Journal
from ..journal.writing import fsync, replace_file, write_at
from .content import Format
from .pieces import Piece

_MARK = ".import"
_DRAFT = ".importing"


class Receipt(BaseModel):
    cortex_format: Literal[1] = 1
    name: str
    format: Format
    start: AwareDatetime
    timezone: str
    stream: str
    facet: str


def read_receipt(journal: Journal, fingerprint: str) -> Receipt | None:
    path = journal.import_receipt(fingerprint)
    if not os.path.lexists(path):
        return None
    try:
        return Receipt.model_validate_json(days.read_content(journal, path).text)
    except ValidationError:
        raise NotReady(
            f"This text was imported before, but {journal.relative(path)} is damaged or from a "
            "newer Cortex. Delete that file to import the text anyway."
        ) from None


def place(
    journal: Journal, fingerprint: str, stream: str, pieces: Sequence[Piece]
) -> list[ImportedSegment]:
    """For each piece, the segment that holds it already, or else a free name."""
    taken: dict[str, set[str]] = {}
    marked: dict[str, days.Segment] = {}
    for day in {_day(piece.start) for piece in pieces}:
        found = days.segments(journal, day)
        # In any stream, so that a segment's name alone is enough to ask for it.
        taken[day] = {segment.name for segment in found}
        marked |= {_mark_in(segment.path): segment for segment in found}
    placed = []
    for number, piece in enumerate(pieces):
        day = _day(piece.start)
        if held := marked.get(_mark(fingerprint, number)):
            folder, where = held.path, held.stream
        else:
            # A second longer rather than later, so that the times in it stay true.
            seconds = piece.seconds
            while (name := f"{piece.start:%H%M%S}_{seconds}") in taken[day]:
                seconds += 1
            taken[day].add(name)
            folder, where = journal.confine(journal.day_dir(day) / stream / name, "stream"), stream
        path = journal.relative(folder)
        placed.append(
            ImportedSegment(day=day, segment=folder.name, stream=where, path=path, added=not held)
        )
    return placed


def write(
    journal: Journal,
    fingerprint: str,
    receipt: Receipt,
    pieces: Sequence[Piece],
    placed: Sequence[ImportedSegment],
) -> None:
    path = journal.confine(journal.import_receipt(fingerprint))
    replace_file(path, receipt.model_dump_json(indent=2).encode() + b"\n")
    for number, (piece, segment) in enumerate(zip(pieces, placed, strict=True)):
        if segment.added:
            files = {piece.file_name: piece.text, _MARK: _mark(fingerprint, number)}
            if receipt.facet:
                files["facets.json"] = json.dumps([{"facet": receipt.facet}]) + "\n"
            _write_segment(journal.root / segment.path, files)


def _write_segment(folder: Path, files: Mapping[str, str]) -> None:
    """Under a hidden name first, so that the segment appears whole."""
    draft = folder.with_name(_DRAFT)
    if os.path.lexists(draft):
        shutil.rmtree(draft)
    try:
        for name, text in files.items():
            write_at(draft / name, 0, text.encode())
            fsync(draft / name)
        fsync(draft)
        draft.rename(folder)
    except OSError:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    fsync(folder.parent)


def _day(moment: datetime) -> str:
    return f"{moment:%Y%m%d}"


def _mark(fingerprint: str, number: int) -> str:
    return f"{fingerprint} {number}"


def _mark_in(folder: Path) -> str:
    path = folder / _MARK
    return path.read_text("ascii", "replace").strip() if path.is_file() else ""
