"""`imports/catalog.jsonl`: which threads and files a journal holds, and where.

Lines are only added, and the last for a key counts. The entries themselves are in the segments.
"""

import json
import os
import secrets
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Literal

import structlog
from pydantic import Field, TypeAdapter, ValidationError

from cortex_common.errors import NotReady

from ...journal.paths import Journal
from ...journal.writing import append_lines, fsync, replace_file
from ..reading.threads import Kind
from .rows import day_of

FORMAT = 1
# The file is written afresh once it is this many bytes more than twice what counts in it.
_SLACK_BYTES = 2**20
log = structlog.get_logger()


@dataclass(frozen=True, slots=True, kw_only=True)
class ThreadRecord:
    record: Literal["thread"] = "thread"
    key: str
    kind: Kind
    format: str
    title: str
    # Every source that has brought it.
    sources: list[str]
    stream: str
    facet: str
    # Its start on the wall clock, how much of that was stated, and whether by a request.
    start: int
    stated: str = ""
    asked: bool = False
    # The same in seconds since 1970, which a change of zone leaves alone.
    instant: float = 0
    # How many entries each of its segments has, by "day/stream/segment".
    segments: dict[str, int] = field(default_factory=dict)
    # Of the version that was last stored whole. Empty while it is being changed.
    digest: str = ""
    # Its latest version's `revised` and `made`: see `Arrival`.
    revised: float = 0
    made: float = 0
    # What finds a thread that has no id: the fingerprint of its words, and of a few messages.
    words: str = ""
    anchors: tuple[str, ...] = ()
    # It was imported before there was a catalog. Its key is the fingerprint of its file's text.
    is_early: bool = False
    opening: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class FileRecord:
    """The version of a source that was last imported whole."""

    record: Literal["file"] = "file"
    key: str
    # Differs whenever the bytes do.
    stamp: str
    # The options that dated it.
    dating: list[str]
    may_replace: bool
    format: str
    # The `words` that each of its threads then had.
    threads: dict[str, str]
    entries: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Allowance:
    """How much imported content is left to the schedules on one day."""

    record: Literal["allowance"] = "allowance"
    key: str
    segments: int = 0
    characters: int = 0


Record = ThreadRecord | FileRecord | Allowance
_RECORD = TypeAdapter[Record](Annotated[Record, Field(discriminator="record")])


class Catalog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.forget()

    def forget(self) -> None:
        """Drop what is held, saved or not."""
        self.threads: dict[str, ThreadRecord] = {}
        self.files: dict[str, FileRecord] = {}
        self.allowances: dict[str, Allowance] = {}
        self.by_stamp: dict[str, FileRecord] = {}
        self._by_clue: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._unsaved: dict[tuple[str, str], Record] = {}
        self._sizes: dict[tuple[str, str], int] = {}
        self._header, self._offset = b"", 0
        self.has_adopted = self.has_early = False

    def refresh(self) -> None:
        """Read what has been added since, as by another replica."""
        path = self._journal.import_catalog
        if not os.path.lexists(path):
            if self._header:
                self.forget()
            return
        with self._journal.confine(path).open("rb") as file:
            if (header := file.readline()) != self._header:
                self._check(header)
                self.forget()
                self._header, self._offset = header, len(header)
            file.seek(self._offset)
            for line in file:
                # One with no end is still being written, or was torn by a crash.
                if line.endswith(b"\n"):
                    self._offset += len(line)
                    self._take(line)

    def with_clues(self, clues: Iterable[str]) -> list[ThreadRecord]:
        """By `words`, alone or with the day; an anchor; a start; an early name or `opening`."""
        keys = {key: None for clue in clues for key in self._by_clue.get(clue, ())}
        return [self.threads[key] for key in keys]

    def still_held(self, source: str) -> list[ThreadRecord]:
        """The threads of a source's last version, but for notes that another has since edited."""
        last = self.files.get(source)
        return [
            record
            for key, words in (last.threads if last else {}).items()
            if (record := self.threads.get(key)) and (record.words == words or record.anchors)
        ]

    def put(self, record: Record) -> None:
        """It counts at once, and is kept by `save`."""
        self._index(record)
        self._unsaved[record.record, record.key] = record

    def save(self) -> None:
        if not self._unsaved:
            return
        path = self._journal.confine(self._journal.import_catalog)
        lines = {key: _line(record) for key, record in self._unsaved.items()}
        self._sizes |= {key: len(line) for key, line in lines.items()}
        if self._header and self._offset < 2 * sum(self._sizes.values()) + _SLACK_BYTES:
            self._offset = append_lines(path, b"".join(lines.values()))
            fsync(path)
        else:
            # The edition tells other replicas that their offsets no longer hold.
            header = {"cortex_format": FORMAT, "edition": secrets.token_hex(8)}
            self._header = json.dumps(header).encode() + b"\n"
            records: list[Record] = [
                *self.threads.values(),
                *self.files.values(),
                *self.allowances.values(),
            ]
            content = b"".join([self._header, *map(_line, records)])
            replace_file(path, content)
            self._offset = len(content)
        self._unsaved.clear()

    def _take(self, line: bytes) -> None:
        try:
            record = _RECORD.validate_json(line)
        except ValidationError:
            log.warning("the catalog of imports has a damaged line", user=self._journal.user)
            return
        self._index(record)
        self._unsaved.pop((record.record, record.key), None)
        self._sizes[record.record, record.key] = len(line)

    def _index(self, record: Record) -> None:
        if isinstance(record, ThreadRecord):
            self.threads[record.key] = record
            self.has_early |= record.is_early
            early = [*record.sources[:1], record.opening] if record.is_early else []
            dated = record.words and record.words + day_of(record.start)
            start = start_clue(record.kind, record.stated)
            for clue in filter(None, [record.words, dated, start, *record.anchors, *early]):
                self._by_clue[clue][record.key] = None
        elif isinstance(record, FileRecord):
            self.files[record.key] = record
            self.by_stamp[record.stamp] = record
        else:
            self.allowances[record.key] = record

    def _check(self, header: bytes) -> None:
        try:
            is_known = json.loads(header)["cortex_format"] <= FORMAT
        except (ValueError, KeyError, TypeError):
            is_known = False
        if not is_known:
            raise NotReady(
                f"{self._journal.relative(self._journal.import_catalog)} is from a newer Cortex, "
                "or its first line is damaged. Upgrade Cortex, or restore the file from a backup."
            )


def start_clue(kind: Kind, stated: str) -> str:
    """Empty but for a recording whose day and time are both known."""
    return stated if kind == "recording" and " " in stated else ""


def _line(record: Record) -> bytes:
    return _RECORD.dump_json(record) + b"\n"
