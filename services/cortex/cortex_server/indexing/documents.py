"""Which of a journal's files are indexed, and as what. An area is one day, or `UNDATED`."""

import contextlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import structlog

from cortex.v1.memory_pb2 import Document
from cortex_common.errors import InvalidInput
from cortex_common.text import scrub

from ..journal import days, facets, outputs, transcripts
from ..journal.paths import DAY, Journal

# The area of facets/ and outputs/.
UNDATED = ""
# Part of every document's version. Raise it when the same file would give another document.
FORMAT = 1
BATCH_FILES = 200
BATCH_BYTES = 2 * 2**20
# Within memory's limits, since one document that it refused would fail every search.
_TEXT_CHARACTERS = 8_000_000
_FACETS = 256
_BYTES_A_FILE = 2000
_FILE_CLOCK_TICK = 0.02

log = structlog.get_logger()


class File(NamedTuple):
    entry: os.DirEntry[str]
    kind: str
    day: str = ""
    segment: days.Segment | None = None
    facet: str = ""
    # The files that give the segment's facets, which are part of the document.
    labels: tuple[os.DirEntry[str], ...] = ()


def area_of(source: str) -> str:
    top = source.removeprefix("chronicle/").partition("/")[0]
    return top if DAY.fullmatch(top) else UNDATED


def compare(
    journal: Journal,
    timezone: ZoneInfo,
    indexed: Mapping[str, Mapping[str, str]],
    areas: set[str] | None,
) -> tuple[list[File], list[str]]:
    """The files to send and the paths to delete, in these areas or in all. Newest day first."""
    changed, gone, root = [], list[str](), f"{journal.root}/"
    present = {UNDATED, *days.list_days(journal)}
    for area in sorted({*present, *indexed} if areas is None else areas, reverse=True):
        unseen = dict(indexed.get(area, {}))
        for file in _scan(journal, area) if area in present else ():
            try:
                version = _version(file, timezone)
            except OSError:
                continue
            if unseen.pop(file.entry.path.removeprefix(root), None) != version:
                changed.append(file)
        gone += unseen
    return changed, gone


def _scan(journal: Journal, day: str) -> Iterator[File]:
    """Every file of an area that belongs in the index. Nothing is opened."""
    if day == UNDATED:
        for output in outputs.undated_outputs(journal):
            stem = output.stem.replace("-", "")
            yield File(output.file, "output", stem if days.is_day(stem) else "", None, output.facet)
        return
    has_chronicle = journal.has_chronicle
    for output in outputs.day_outputs(journal, day):
        yield File(output.file, "output", day, facet=output.facet)
    for segment in days.segments(journal, day):
        files = dict(days.files_under(journal, segment.path))
        labels = tuple(files[name] for name in facets.SEGMENT_FACET_FILES if name in files)
        for name, entry in files.items():
            if "/" not in name and transcripts.form_of(name):
                yield File(entry, "transcript", day, segment, labels=labels)
        for output in outputs.outputs_among(files.items(), has_chronicle):
            yield File(output.file, "output", day, segment, output.facet, labels)


def _version(file: File, timezone: ZoneInfo) -> str:
    """An entry keeps its first `stat`, so a file that changes after the scan is sent again."""
    # Unlike mtime, ctime also moves when a file is restored with its old date or made readable.
    stats = [entry.stat() for entry in (file.entry, *file.labels)]
    stamps = " ".join([f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}" for stat in stats])
    return f"{FORMAT} {timezone.key} {stamps}"


def size_of(files: Iterable[File]) -> int:
    """In bytes, with what it costs to index a file at all."""
    return sum(file.entry.stat().st_size + _BYTES_A_FILE for file in files)


def batches(files: Iterable[File]) -> Iterator[list[File]]:
    batch, size = list[File](), 0
    for file in files:
        if batch and (len(batch) == BATCH_FILES or size + file.entry.stat().st_size > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(file)
        size += file.entry.stat().st_size
    if batch:
        yield batch


def read(journal: Journal, timezone: ZoneInfo, files: list[File]) -> list[Document]:
    # Two writes within one tick of the file clock can leave the same version. Read after both.
    if abs(time.time() - max(file.entry.stat().st_ctime for file in files)) < _FILE_CLOCK_TICK:
        time.sleep(_FILE_CLOCK_TICK)
    return [_document(journal, timezone, file) for file in files]


def _document(journal: Journal, timezone: ZoneInfo, file: File) -> Document:
    text, warnings = _text(journal, file)
    source = journal.relative(Path(file.entry.path))
    if len(text) > _TEXT_CHARACTERS:
        warnings += (f"{source}: Only {_TEXT_CHARACTERS:,} characters are indexed. Split it.",)
    for warning in warnings:
        log.warning("content_unreadable", user=journal.user, reason=warning)
    document = Document(
        path=source,
        version=_version(file, timezone),
        kind=file.kind,
        text=text[:_TEXT_CHARACTERS],
        day=file.day,
        segment=file.segment.name if file.segment else "",
    )
    if file.segment and file.kind == "transcript":
        document.title = transcripts.title_of(file.segment)
    if file.facet:
        document.facets.append(file.facet)
    elif file.segment and file.labels:
        document.facets.extend(facets.segment_facets(journal, file.segment)[:_FACETS])
    # At the far ends of the calendar a time may not fit, and the text is still worth having.
    with contextlib.suppress(ValueError, OverflowError):
        document.timestamp.FromDatetime(_began(file, timezone))
    return document


def _began(file: File, timezone: ZoneInfo) -> datetime:
    if not file.day:
        return datetime.fromtimestamp(file.entry.stat().st_mtime, timezone)
    midnight = datetime.fromisoformat(file.day).replace(tzinfo=timezone)
    return midnight + timedelta(seconds=file.segment.start if file.segment else 0)


def _text(journal: Journal, file: File) -> tuple[str, tuple[str, ...]]:
    """A file that cannot be read is indexed as empty, so that it is not tried at every search."""
    if file.segment and file.kind == "transcript":
        return transcripts.read_files(journal, file.segment, [file.entry.name])
    path = Path(file.entry.path)
    try:
        text, warning = days.read_content(journal, path)
    except InvalidInput as error:
        return "", (str(error),)
    if path.suffix.lower() == ".json":
        # Escapes such as \u00e9 would hide words, and passages are split at line ends.
        with contextlib.suppress(ValueError, RecursionError):
            text = scrub(json.dumps(json.loads(text), ensure_ascii=False, indent=0))
    return text, (f"{journal.relative(path)}: {warning}",) if warning else ()
