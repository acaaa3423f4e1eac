"""Changes to threads' segments, gathered in memory and then written together.

The catalog is written first, with every segment that is about to exist. So whatever a crash leaves
is found again, and the next import of the same file adds the rest.
"""

import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ...journal.marks import read_mark
from ...journal.paths import Journal
from ...journal.writing import fsync
from . import segments
from .catalog import Catalog, Record, ThreadRecord
from .cutting import length_of
from .segments import Names, Stored

# A disk flushes many files that wait together almost as fast as one.
_WRITERS = 8


class Draft:
    def __init__(self, journal: Journal, catalog: Catalog) -> None:
        self._journal, self._catalog = journal, catalog
        self._loaded: dict[tuple[str, str], Stored | None] = {}
        self._new = defaultdict[str, list[Stored]](list)
        self._changed: dict[Stored, None] = {}
        self._retitled: set[str] = set()
        # The stream and the facet of each new segment.
        self._homes: dict[Stored, tuple[str, str]] = {}
        self._last: list[Record] = []
        self._days_dir = journal.days_dir
        # Once it is written, the paths of the new segments.
        self.added: list[str] = []

    @property
    def changed(self) -> list[Stored]:
        return [stored for stored in self._changed if stored.rows]

    def has_any(self, record: ThreadRecord) -> bool:
        return record.key in self._new or any(self._are_there(record))

    def is_whole(self, record: ThreadRecord) -> bool:
        return bool(record.segments or record.key in self._new) and all(self._are_there(record))

    def segments_of(self, record: ThreadRecord, days: Collection[str] | None) -> list[Stored]:
        """A thread's segments as they now stand, on these days or on all."""
        paths = [path for path in record.segments if days is None or path[:8] in days]
        for path in paths:
            if (record.key, path) not in self._loaded:
                self._loaded[record.key, path] = segments.load(self._journal, path, record.key)
        found = [self._loaded[record.key, path] for path in sorted(paths)]
        return [*filter(None, found), *self._new.get(record.key, ())]

    def add(self, stored: Stored, stream: str, facet: str) -> Stored:
        self._new[stored.mark.thread].append(stored)
        self._homes[stored] = stream, facet
        return stored

    def change(self, stored: Stored) -> None:
        self._changed[stored] = None

    def retitle(self, key: str) -> None:
        self._retitled.add(key)

    def conclude_with(self, record: Record) -> None:
        """It is entered only once everything else has been written."""
        self._last.append(record)

    def write(self, *, dry_run: bool) -> None:
        paths = self._name()
        keys = {stored.mark.thread for stored in paths} | self._retitled
        before = {key: self._catalog.threads[key] for key in keys}
        after = {key: self._without_gone(record) for key, record in before.items()}
        for stored, path in paths.items():
            after[stored.mark.thread].segments.pop(stored.path, None)
            if path:
                after[stored.mark.thread].segments[path] = len(stored.rows)
        # A thread with only new segments needs no second line: any that are missing show.
        risky = {stored.mark.thread for stored in paths if stored.path} | self._retitled
        for key, record in after.items():
            if key in risky:
                both = before[key].segments | record.segments
                title = "" if key in self._retitled else record.title
                record = replace(record, segments=both, digest="", title=title)
            self._catalog.put(record)
        if keys and not dry_run:
            self._catalog.save()
            self._write_segments(paths)
            for key in self._retitled:
                self._write_title(after[key])
        for last in [*(after[key] for key in risky), *self._last]:
            self._catalog.put(last)
        if not dry_run and (keys or self._last):
            self._catalog.save()
        self.added = [path for stored, path in paths.items() if path and not stored.path]

    def _are_there(self, record: ThreadRecord) -> Iterator[bool]:
        return (segments.is_there(self._days_dir, path, record.key) for path in record.segments)

    def _name(self) -> dict[Stored, str]:
        """Where each changed segment is to be, or "" if it is to go."""
        names, paths = Names(self._journal), {}
        for stored in self._changed:
            record = self._catalog.threads[stored.mark.thread]
            stored.rows.sort(key=lambda row: row.wall)
            seconds = length_of(stored, record.kind, record.start) if stored.rows else 0
            if seconds and not stored.path:
                paths[stored] = names.choose(stored.start, seconds, self._homes[stored][0])
            elif seconds > stored.seconds:
                stream = stored.path.rpartition("/")[0][9:]
                paths[stored] = names.choose(stored.start, seconds, stream)
            elif stored.path:
                paths[stored] = stored.path if seconds else ""
        return paths

    def _without_gone(self, record: ThreadRecord) -> ThreadRecord:
        kept = {p: n for p, n in record.segments.items() if self._loaded.get((record.key, p), True)}
        return replace(record, segments=kept)

    def _write_segments(self, paths: dict[Stored, str]) -> None:
        journal = self._journal
        drafts = journal.confine(journal.days_dir / segments.DRAFTS)
        shutil.rmtree(drafts, ignore_errors=True)
        drafts.mkdir(parents=True)
        try:
            # Before the new ones, so that an entry which moves is never there twice.
            for stored, path in paths.items():
                if stored.path and path:
                    segments.rewrite(journal, stored, path)
                elif stored.path:
                    segments.remove(journal, stored.path, drafts)
            self._write_new({s: path for s, path in paths.items() if not s.path}, drafts)
        finally:
            shutil.rmtree(drafts, ignore_errors=True)

    def _write_new(self, paths: dict[Stored, str], drafts: Path) -> None:
        days_dir = drafts.parent
        streams = {(days_dir / path).parent for path in paths.values()}
        for stream in streams:
            self._journal.confine(stream, "stream").mkdir(parents=True, exist_ok=True)

        def write(number: int, stored: Stored) -> None:
            segments.write_draft(drafts / str(number), stored, self._homes[stored][1])
            os.rename(drafts / str(number), days_dir / paths[stored])

        with ThreadPoolExecutor(_WRITERS, "import") as pool:
            list(pool.map(write, range(len(paths)), paths))
            list(pool.map(fsync, {days_dir, *streams, *(stream.parent for stream in streams)}))

    def _write_title(self, record: ThreadRecord) -> None:
        for path in record.segments:
            mark = read_mark(segments.folder_of(self._journal, path))
            if mark.thread == record.key and mark.title != record.title:
                mark.title = record.title
                segments.retitle(self._journal, path, mark)
