"""Writes the log of a run that this process owns."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from datetime import tzinfo
from itertools import accumulate
from pathlib import Path
from typing import Protocol

import structlog

from cortex.lines import FORMAT, TERMINAL, kind_of, to_line
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Delta, Error, Event
from cortex_common.errors import NotReady
from cortex_common.redaction import Redactor

from ..journal.paths import Journal
from ..journal.writing import Syncer, append_row, store_blob
from .live import LiveLog
from .oversize import cut_short, is_oversize, whole
from .reader import LogFile, read_batch, repair
from .run_info import apply_event, index_row
from .spelling import as_logged

log = structlog.get_logger()


class NotWritten(OSError):
    """A write failed and left no trace, so other lines may take its place."""


class Disowned(BaseException):
    """Another replica owns this run now. No handler may go on to write its terminal event."""


class LogStore(Protocol):
    """Where a log's lines go, and who else hears of them."""

    syncer: Syncer
    # Whether it holds the lines apart from the file, so that a deleted file can be written again.
    keeps_a_copy: bool

    async def write(self, run_log: "RunLog", seq: int, offset: int, lines: Sequence[bytes]) -> None:
        """Put lines, of which the first is number `seq`, in the log's file."""

    async def restore(self, run_log: "RunLog") -> None:
        """Make the file of a log that is being taken over hold all that was stored."""

    async def closed(self, run_log: "RunLog", final: RunInfo) -> None:
        """The log has its final name, and its terminal event is about to be shown."""

    async def withdraw(self, run_log: "RunLog") -> None:
        """Drop what was stored of a log whose file has been discarded."""

    def published(self, run_log: "RunLog", events: Sequence[Event]) -> None:
        """These events have been shown to the run's own watchers."""

    def streamed(self, run_log: "RunLog", delta: Delta) -> None:
        """So has this text."""


class RunLog(LiveLog):
    def __init__(
        self, journal: Journal, name: str, use_id: str, timezone: tzinfo, store: LogStore
    ) -> None:
        self.path = journal.log_file(name, use_id, active=True)
        info = RunInfo(use_id=use_id, name=name, log_path=journal.relative(self.path))
        super().__init__(journal.user, info)
        self.journal, self.redactor = journal, Redactor([])
        # How many model turns and good tool results it holds.
        self.turns = self.results = 0
        # How many of its `steer` events the model has not been given.
        self.unread_steers = 0
        self._timezone, self._store = timezone, store
        # Line n lies between offsets n - 1 and n.
        self._offsets = [0]
        # A line is numbered, then stored, then published. A cancel may come between any two.
        self._unstored: list[bytes] = []
        self._unpublished: list[Event] = []
        self._writing = asyncio.Lock()
        self._indexed = False

    async def append(self, *events: Event, durable: bool = False) -> None:
        """Write events, flush them to disk if `durable`, and only then show them."""
        created = self.info.last_seq == 0
        async with self._writing:
            if self.ended or self._closing:
                raise NotReady(f"use_id: run {self.use_id} has ended.")
            await self._write(events)
            if durable:
                await self._store.syncer.sync(self.path, *[self.path.parent] * created)
            self._publish()

    def stream(self, delta: Delta) -> None:
        self.text = delta.text if delta.replace else self.text + delta.text
        self._wake()
        self._store.streamed(self, delta)

    async def close(self, terminal: Event) -> None:
        """End the log. After a failure, call it again: finished steps are not repeated."""
        async with self._writing:
            await self._write([] if self._closing else [terminal])
        await self._store.syncer.sync(self.path)
        final = self.upcoming_info(with_end=True)
        if not self._indexed:
            self._indexed = True
            try:
                append_row(self.journal.day_index(final.day), index_row(final))
            except OSError as error:
                log.warning("cannot add a run to its day's index", reason=str(error))
        self.path = self.path.rename(self.journal.log_file(self.name, self.use_id, active=False))
        final.log_path = self.journal.relative(self.path)
        await self._store.closed(self, final)
        self.info.log_path = final.log_path
        self._publish()

    async def reopen(self, path: Path) -> list[Event]:
        """Take over a log that another process left active."""
        self.path = path
        self.info.log_path = self.journal.relative(path)
        await self._store.restore(self)
        events, sizes = await asyncio.to_thread(repair, path)
        self._offsets += accumulate(sizes)
        self._unpublished = [event for event in events[-1:] if kind_of(event) in TERMINAL]
        for event in events[: len(events) - len(self._unpublished)]:
            self._note(event)
        if self._unpublished:
            with contextlib.suppress(FileNotFoundError):
                rows = self.journal.day_index(self.info.day).read_bytes()
                self._indexed = f'"use_id": "{self.use_id}"'.encode() in rows
        return [whole(self.journal, events[0]), *events[1:]]

    async def withdraw(self) -> None:
        """Leave no trace of a request that could not be made durable."""
        self.discard()
        await self._store.withdraw(self)

    def discard(self) -> None:
        """Remove the file."""
        with contextlib.suppress(OSError):
            self.path.unlink()

    def abandon(self) -> None:
        """Give up a log that somebody has deleted, and release its watchers."""
        if self._store.keeps_a_copy:
            raise Disowned
        error = Error(code="storage", error=f"{self.info.log_path} was deleted during the run.")
        if self._closing:
            self._unpublished[-1].error.CopyFrom(error)
        else:
            self._unpublished.append(Event(error=error))
            self._stamp(self._unpublished[-1:])
        self._publish()

    def upcoming_info(self, *, with_end: bool) -> RunInfo:
        """`info` as it will be once what is written has been published."""
        info = RunInfo()
        info.CopyFrom(self.info)
        for event in self._unpublished:
            if with_end or kind_of(event) not in TERMINAL:
                apply_event(info, event, self._timezone)
        return info

    async def whole_events(self) -> list[Event]:
        return [whole(self.journal, event) for event in await self.published()]

    async def unread(self) -> list[str]:
        """What the user has said since the model was last called."""
        if not self.unread_steers:
            return []
        events = await self.whole_events()
        return [e.steer.text for e in events if e.HasField("steer")][-self.unread_steers :]

    @property
    def _closing(self) -> bool:
        return bool(self._unpublished) and kind_of(self._unpublished[-1]) in TERMINAL

    async def _write(self, events: Sequence[Event]) -> None:
        self._stamp(events)
        kept = []
        for event in events:
            as_logged(event, self.redactor)
            kept.append(await self._spill(event) if is_oversize(event) else event)
        for line in map(to_line, kept):
            self._unstored.append(line)
            self._offsets.append(self._offsets[-1] + len(line))
        self._unpublished += kept
        if not (count := len(self._unstored)):
            return
        first = len(self._offsets) - count
        try:
            await self._store.write(self, first, self._offsets[first - 1], self._unstored)
        except NotWritten:
            del self._offsets[-count:], self._unpublished[-count:]
            self._unstored = []
            raise
        self._unstored = []

    def _stamp(self, events: Sequence[Event]) -> None:
        ts = max(time.time_ns() // 1_000_000, self.info.last_ts)
        for seq, event in enumerate(events, len(self._offsets)):
            event.use_id, event.name, event.seq, event.ts = self.use_id, self.name, seq, ts

    async def _spill(self, event: Event) -> Event:
        blob = await asyncio.to_thread(store_blob, self.journal, to_line(event), "application/json")
        short = cut_short(event)
        short.full.CopyFrom(blob)
        return short

    def _publish(self) -> None:
        events, self._unpublished = self._unpublished, []
        for event in events:
            self._note(event)
        self._show(events)
        self._store.published(self, events)

    def _note(self, event: Event) -> None:
        apply_event(self.info, event, self._timezone)
        self.turns += event.turn.role == "assistant"
        # Version 0.1 wrote a steer's turn with no event before it.
        unread = self.unread_steers + event.HasField("steer") - (event.turn.purpose == "steer")
        self.unread_steers = max(0, unread)
        self.results += event.HasField("tool_end") and not event.tool_end.is_error

    async def _load_after(self, seq: int) -> list[Event]:
        # Opened here rather than in the thread, so that the final rename cannot come between.
        with self.path.open("rb") as file:
            lines = await asyncio.to_thread(read_batch, file, self._offsets[seq])
        if not lines:
            raise OSError(f"{self.info.log_path} was cut short by another program")
        source = LogFile(self.path, self.use_id, self.name, FORMAT)
        return [source.event(number, line) for number, line in enumerate(lines, seq + 1)]
