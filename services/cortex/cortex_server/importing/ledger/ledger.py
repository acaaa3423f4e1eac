"""One journal's imports. Its methods block, so call them in a thread."""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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

    def intact(self, version: FileRecord) -> list[ThreadRecord]:
        """A version's threads, or none if any has since lost a segment or has other words."""
        with self._current() as catalog:
            draft, found = Draft(self.journal, catalog), []
            for key, words in version.threads.items():
                record = catalog.threads.get(key)
                is_same = record and (record.words == words or record.anchors)
                if not (record and is_same and draft.is_whole(record)):
                    return []
                found.append(record)
            return found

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
