"""One import: reads files a batch at a time, and stores each batch. It blocks."""

import posixpath
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import IO

from cortex.v1 import journal_pb2 as pb
from cortex_common.errors import InvalidInput

from . import formats
from .formats.audio import AUDIO
from .intake.items import Item
from .intake.sorting import Sorted, Sorter, guarded
from .ledger import early
from .ledger.arrival import Arrival, arrival_of
from .ledger.catalog import FileRecord
from .ledger.holding import Holding
from .ledger.ledger import Ledger
from .ledger.rows import clock_of
from .ledger.updating import Updater
from .ledger.version import Version
from .options import Asked
from .reading.file import File
from .reading.format import Format
from .reading.threads import Entry
from .results import Tally

# A batch ends at the first of these. It bounds the memory, and what an interruption costs.
_BATCH_STEPS = 500
_BATCH_CHARACTERS = 4_000_000
_BATCH_SECONDS = 1

# A file's next thread, or None at its end.
Step = tuple[Tally, Arrival | None]
Transcribe = Callable[[File], list[Entry]]


class Job:
    def __init__(
        self, ledger: Ledger, asked: Asked, holding: Holding, transcribe: Transcribe | None
    ) -> None:
        self._ledger, self._asked, self._holding = ledger, asked, holding
        self._transcribe = transcribe
        self._steps: Iterator[Step | None] = iter(())
        self._neighbours: set[str] = set()
        self._gone: list[str] = []
        # The new segments that no file's result has claimed yet.
        self._new: set[str] = set()
        self._done = self._total = 0
        self._stream: IO[bytes] | None = None

    def begin(self, sorter: Sorter, items: Sequence[Item]) -> None:
        files = sorter.sort(items)
        self._neighbours = {i.name for i in [*items, *(f.item for f in files)] if i.in_folder}
        self._gone = self._ledger.gone(self._neighbours)
        self._total = sum(file.item.size for file in files)
        self._steps = (step for file in files for step in self._steps_of(file, sorter))

    @property
    def progress(self) -> pb.ImportProgress:
        stream = self._stream
        within = stream.tell() if stream and not stream.closed else 0
        return pb.ImportProgress(done=min(self._done + within, self._total), total=self._total)

    def read(self) -> list[Step]:
        """The next batch, which is empty at the end."""
        batch, size, deadline = list[Step](), 0, time.monotonic() + _BATCH_SECONDS
        for step in self._steps:
            if step is None and batch:
                break
            if step is None:
                continue
            batch.append(step)
            size += sum(len(row.text) + 100 for row in step[1].rows) if step[1] else 0
            if (
                len(batch) == _BATCH_STEPS
                or size > _BATCH_CHARACTERS
                or time.monotonic() > deadline
            ):
                break
        return batch

    def store(self, batch: Sequence[Step]) -> list[pb.ImportedFile]:
        """Gives the files that end in the batch."""
        asked, journal = self._asked, self._ledger.journal
        with self._ledger.updating(asked.stream, asked.facet, self._holding) as updater:
            for tally, arrival in batch:
                if tally.version:
                    self._store(tally, tally.version, arrival, updater)
        self._new.update(updater.draft.added)
        prefix, files = "chronicle/" if journal.has_chronicle else "", []
        for tally in (tally for tally, arrival in batch if arrival is None):
            if tally.version:
                tally.records = self._ledger.threads(tally.version.threads)
            new = self._new.intersection(p for record in tally.records for p in record.segments)
            files.append(tally.conclude(asked, prefix, new))
            self._new -= new
        return files

    def _store(
        self, tally: Tally, version: Version, arrival: Arrival | None, updater: Updater
    ) -> None:
        item = tally.file.item
        if arrival:
            try:
                tally.count(updater.put(arrival, version))
            except InvalidInput as error:
                item.error = error
        elif not item.error and version.threads and tally.file.format:
            counts = tally.result.entries
            record = FileRecord(
                key=item.name,
                stamp=item.stamp,
                dating=self._asked.dating,
                may_replace=version.may_replace,
                format=tally.file.format.name,
                threads=version.threads,
                entries=counts.added + counts.updated + counts.unchanged,
            )
            if updater.finish(version, record):
                tally.was_known = True
                tally.result.warnings.append(
                    "This replaces an earlier import that read it otherwise."
                )

    def _steps_of(self, file: Sorted, sorter: Sorter) -> Iterator[Step | None]:
        """None comes before a long wait, so that what has been read is stored first."""
        tally, item = Tally(file), file.item
        if file.format and not (item.error or item.passed_over):
            with guarded(item):
                if not self._is_unchanged(tally):
                    if file.format is AUDIO:
                        yield None
                    opened = sorter.file_of(item)
                    options = replace(opened.options, transcribe=self._transcriber(item))
                    opened = replace(opened, open=lambda: self._open(item), options=options)
                    try:
                        yield from self._read(tally, opened, file.format)
                    finally:
                        tally.result.warnings.extend(opened.warnings)
        self._done, self._stream = self._done + item.size, None
        yield tally, None

    def _is_unchanged(self, tally: Tally) -> bool:
        """Whether these bytes have been imported in the same way, and are still all there."""
        known, item = tally.file.known, tally.file.item
        if not known or self._asked.dating not in ([], known.dating):
            return False
        if item.source and not known.may_replace:
            return False
        if not (records := self._ledger.intact(known, is_snapshot=item.in_archive)):
            return False
        tally.count_as_before(records, records[0].format, known.entries)
        return True

    def _read(self, tally: Tally, file: File, form: Format) -> Iterator[Step]:
        item, faults = tally.file.item, list[InvalidInput]()
        item.stamped()
        name, threads = formats.read(file, form)
        listed_as = posixpath.dirname(item.name) if form.source_is_folder and item.in_folder else ""
        version = Version(item.name, listed_as or item.name, item.path, name, bool(item.source))
        if item.in_folder:
            version.neighbours, version.gone = self._neighbours, self._gone
        version.text = lambda: early.text_of(file)
        if name in early.PROSE_FORMATS:
            version.is_one_note = len(threads := list(threads)) == 1
        if self._ledger.has_early_imports() and self._stays_as_it_was_read(tally, version, file):
            return
        tally.result.format, count = name, 0
        for thread in threads:
            try:
                if not (arrival := arrival_of(thread, file, insist=not item.in_folder)):
                    continue
                # Worked out here, while no lock is held.
                _ = arrival.digest, arrival.words
            except InvalidInput as error:
                faults.append(error)
                continue
            tally.version, count = version, count + 1
            if not item.in_folder and _overrules(arrival, file):
                file.warn(
                    "Its entries have their own dates, so the day that was given is not used."
                )
            yield tally, arrival
        if faults:
            left_out = f"{len(faults):,} of its parts were left out. " if count else ""
            raise InvalidInput(f"{left_out}{faults[0]}")
        if not count and not item.in_folder:
            raise InvalidInput(
                f"No words were found in this {name} file, so there is nothing to import."
            )
        item.passed_over = "" if count else "no words in it"

    def _stays_as_it_was_read(self, tally: Tally, version: Version, file: File) -> bool:
        """Without a source nothing is replaced, not even an early misreading of the same text."""
        version.early_key = (text := version.text()) and early.key_of(text)
        if version.may_replace or version.is_one_note:
            return False
        record = next(iter(self._ledger.threads([version.early_key])), None)
        if not record or file.options.day not in (None, clock_of(record.start).date()):
            return False
        if not self._ledger.is_whole(record):
            return False
        tally.count_as_before([record], record.format, sum(record.segments.values()))
        return True

    def _open(self, item: Item) -> IO[bytes]:
        self._stream = item.open()
        return self._stream

    def _transcriber(self, item: Item) -> Transcribe | None:
        """The same bytes under another name are not sent again."""
        if not (send := self._transcribe):
            return None
        return lambda file: self._ledger.transcribed(item.stamp) or send(file)


def _overrules(arrival: Arrival, file: File) -> bool:
    start = arrival.start
    return start.day_source == "content" and file.options.day not in (None, start.at.date())
