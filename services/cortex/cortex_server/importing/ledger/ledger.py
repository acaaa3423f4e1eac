"""One journal's imports. Its methods block, so call them in a thread."""

import contextlib
import posixpath
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import PurePosixPath

from cortex.v1.journal_pb2 import SourceInfo

from ...journal.paths import Journal
from ..reading.threads import Entry
from ..reading.titles import title_from
from . import early
from .catalog import Catalog, FileRecord, ThreadRecord
from .draft import Draft
from .holding import Holding
from .segments import is_there
from .updating import Updater

# Each new note is compared with them, in case it is one of them renamed.
_MOST_GONE = 20


class Ledger:
    """One for a dry run changes only its own copy of the catalog."""

    def __init__(self, journal: Journal, *, dry_run: bool = False) -> None:
        self.journal, self._dry_run = journal, dry_run
        self._catalog = Catalog(journal)
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def updating(self, stream: str, facet: str, holding: Holding) -> Iterator[Updater]:
        """What is done inside is written at the end. In a cluster, hold the journal's turn."""
        with self._current() as catalog:
            draft = Draft(self.journal, catalog)
            try:
                yield Updater(catalog, draft, stream, facet)
                holding.decide(draft.changed, catalog)
                draft.write(dry_run=self._dry_run)
            except BaseException:
                catalog.forget()
                raise

    def last_version(self, source: str) -> FileRecord | None:
        with self._current() as catalog:
            return catalog.files.get(source)

    def intact(self, version: FileRecord, *, is_snapshot: bool = False) -> list[ThreadRecord]:
        """A version's threads, or none if any has since lost a segment or got other words.

        The words of a snapshot, such as a ZIP, are expected to be overtaken.
        """
        with self._current() as catalog:
            draft = Draft(self.journal, catalog)
            found = [record for key in version.threads if (record := catalog.threads.get(key))]
            held = found if is_snapshot else catalog.still_held(version.key)
            is_intact = len(held) == len(version.threads) and all(map(draft.is_whole, found))
            return found if is_intact else []

    def gone(self, present: Collection[str]) -> list[str]:
        """The last few notes that were imported from the folders of these, and have left them."""
        folders = {posixpath.dirname(name) for name in present}
        with self._current() as catalog:
            missing = (
                source
                for source in reversed(catalog.files if folders else {})
                if source not in present and posixpath.dirname(source) in folders
                for record in catalog.still_held(source)[:1]
                if record.kind == "note" and source in record.sources
            )
            return list(islice(missing, _MOST_GONE))

    def is_whole(self, record: ThreadRecord) -> bool:
        with self._current() as catalog:
            return Draft(self.journal, catalog).is_whole(record)

    def threads(self, keys: Iterable[str]) -> list[ThreadRecord]:
        with self._current() as catalog:
            return [record for key in keys if (record := catalog.threads.get(key))]

    def has_early_imports(self) -> bool:
        with self._current() as catalog:
            return catalog.has_early

    def transcribed(self, stamp: str) -> list[Entry]:
        """The entries of the recording that had these bytes, if it is still whole."""
        with self._current() as catalog:
            version = catalog.by_stamp.get(stamp)
        for record in self.intact(version) if version else ():
            with self._current() as catalog:
                stored = Draft(self.journal, catalog).segments_of(record, None)
            return [
                Entry(row.text, row.wall - record.start, row.speaker, seconds=row.seconds)
                for segment in stored
                for row in segment.rows
            ]
        return []

    def sources(self, after: str, most: int) -> list[SourceInfo]:
        """By name. One whose segments have all been deleted is left out."""
        by_source = defaultdict[str, list[ThreadRecord]](list)
        with self._current() as catalog:
            for record in catalog.threads.values():
                for source in record.sources:
                    by_source[source].append(record)
        found = list[SourceInfo]()
        for source in sorted(source for source in by_source if source > after):
            if len(found) == most:
                break
            found += filter(None, [self._described(source, by_source[source])])
        return found

    def _described(self, source: str, records: Sequence[ThreadRecord]) -> SourceInfo | None:
        days_dir = self.journal.days_dir
        there = [
            (path[:8], count, record)
            for record in records
            for path, count in record.segments.items()
            if is_there(days_dir, path, record.key)
        ]
        if not there:
            return None
        titles, path = {record.title for _, _, record in there}, PurePosixPath(source)
        return SourceInfo(
            source=source,
            title=(titles.pop() if len(titles) == 1 else "") or title_from(path) or path.stem,
            format=there[-1][2].format,
            entries=sum(count for _, count, _ in there),
            first_day=min(day for day, _, _ in there),
            last_day=max(day for day, _, _ in there),
        )

    @contextlib.contextmanager
    def _current(self) -> Iterator[Catalog]:
        with self._lock:
            self._catalog.refresh()
            if not self._catalog.has_adopted:
                early.adopt(self.journal, self._catalog)
                self._catalog.has_adopted = True
            yield self._catalog
