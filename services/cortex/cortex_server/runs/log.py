"""The log of a run that has not ended: events are appended, and any number of watchers pull."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import accumulate, islice
from pathlib import Path

from cortex.lines import FORMAT, TERMINAL, kind_of, to_line
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Delta, Error, Event
from cortex_common.errors import NotReady
from cortex_common.redaction import Redactor

from ..journal.paths import Journal
from ..journal.writing import Syncer, append_row, store_blob, write_at
from .oversize import cut_short, is_oversize, whole
from .reading import LogFile, read_batch, repair
from .summary import ENDED, index_row, note

_TAIL_BYTES = 128 * 1024
_DELTA_CHARACTERS = 256 * 1024


@dataclass(frozen=True)
class Outlets:
    """What all logs share."""

    syncer: Syncer
    on_published: Callable[["RunLog", Sequence[Event]], None]


class RunLog:
    def __init__(
        self,
        journal: Journal,
        name: str,
        use_id: str,
        timezone: tzinfo,
        redactor: Redactor,
        outlets: Outlets,
    ) -> None:
        self.journal, self.name, self.use_id, self.redactor = journal, name, use_id, redactor
        self.path = journal.log_file(name, use_id, active=True)
        # `info` describes the published events alone, which are all that a watcher may see.
        self.info = RunInfo(use_id=use_id, name=name, log_path=journal.relative(self.path))
        # What the model has written of its current turn.
        self.text = ""
        self.watchers = 0
        # How many model turns and good tool results it holds.
        self.turns = self.results = 0
        self._timezone, self._outlets = timezone, outlets
        # Line n lies between offsets n - 1 and n.
        self._offsets = [0]
        self._unpublished: list[Event] = []
        self._tail: deque[Event] = deque()
        self._changed = asyncio.Event()
        self._writing = asyncio.Lock()
        self._indexed = False

    @property
    def ended(self) -> bool:
        return self.info.status in ENDED

    @property
    def _closing(self) -> bool:
        return bool(self._unpublished) and kind_of(self._unpublished[-1]) in TERMINAL

    async def append(self, *events: Event, durable: bool = False) -> None:
        """Write events, flush them to disk if `durable`, and only then show them."""
        created = self.info.last_seq == 0
        async with self._writing:
            if self.ended or self._closing:
                raise NotReady(f"use_id: run {self.use_id} has ended.")
            await self._write(events)
            if durable:
                await self._outlets.syncer.sync(self.path, *[self.path.parent] * created)
            self._publish()

    def stream(self, delta: Delta) -> None:
        self.text = delta.text if delta.replace else self.text + delta.text
        self._wake(self.deltas(delta.text, delta.replace))

    async def close(self, terminal: Event) -> None:
        """End the log. After a failure, call it again: finished steps are not repeated."""
        async with self._writing:
            if not self._closing:
                await self._write([terminal])
        await self._outlets.syncer.sync(self.path)
        if not self._indexed:
            final = RunInfo()
            final.CopyFrom(self.info)
            for event in self._unpublished:
                note(final, event, self._timezone)
            append_row(self.journal.day_index(final.day), index_row(final))
            self._indexed = True
        self.path = self.path.rename(self.journal.log_file(self.name, self.use_id, active=False))
        self.info.log_path = self.journal.relative(self.path)
        self.text = ""
        self._publish()

    async def reopen(self, path: Path) -> list[Event]:
        """Take over a log that an earlier process left active."""
        self.path = path
        self.info.log_path = self.journal.relative(path)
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

    def discard(self) -> None:
        """Remove a log whose request could not be made durable."""
        with contextlib.suppress(OSError):
            self.path.unlink()

    def abandon(self) -> None:
        """Release the watchers of a log that somebody has deleted."""
        error = Error(code="storage", error=f"{self.info.log_path} was deleted during the run.")
        if self._closing:
            self._unpublished[-1].error.CopyFrom(error)
        else:
            self._unpublished.append(Event(error=error))
            self._stamp(self._unpublished[-1:])
            self._offsets.append(self._offsets[-1])
        self._publish()

    async def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._changed.wait()

    async def whole_events(self) -> list[Event]:
        return [whole(self.journal, event) for event in await self.published()]

    async def published(self) -> list[Event]:
        events: list[Event] = []
        while len(events) < self.info.last_seq:
            events += await self._read_after(len(events))
        return events

    async def follow(self, after_seq: int = 0) -> AsyncGenerator[Event, None]:
        """Events after `after_seq`, then live text and events, to the end of the run.

        Nothing is queued for a watcher. It asks for what follows its `seq`, and for what
        `text` holds beyond what it was shown, so a slow one just gets longer deltas.
        """
        seq, live_from, shown = after_seq, self.info.last_seq, ""
        # A watcher that comes back may hold part of a turn that has since started again.
        restart = after_seq > 0 or bool(self.text)

        def catch_up(text: str) -> list[Event]:
            nonlocal shown, restart
            if text == shown:
                return []
            replace = restart or not text.startswith(shown)
            deltas = self.deltas(text if replace else text[len(shown) :], replace)
            shown, restart = text, False
            return deltas

        self.watchers += 1
        try:
            while True:
                if seq < self.info.last_seq:
                    for event in await self._read_after(seq):
                        if event.seq > live_from and event.turn.role == "assistant":
                            cut = event.HasField("full")
                            for delta in [] if cut else catch_up(event.turn.text):
                                yield delta
                            shown = ""
                        yield event
                        seq = event.seq
                elif self.ended:
                    return
                elif deltas := catch_up(self.text):
                    for delta in deltas:
                        yield delta
                else:
                    await self._changed.wait()
        finally:
            self.watchers -= 1

    async def _write(self, events: Sequence[Event]) -> None:
        stored, lines = [], []
        self._stamp(events)
        for event in events:
            self.redactor.message(event)
            stored.append(await self._spill(event) if is_oversize(event) else event)
            lines.append(to_line(stored[-1]))
        write_at(self.path, self._offsets[-1], b"".join(lines))
        for line in lines:
            self._offsets.append(self._offsets[-1] + len(line))
        self._unpublished += stored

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
        self._tail += events
        end = self.info.last_seq
        while self._offsets[end] - self._offsets[end - len(self._tail)] > _TAIL_BYTES:
            self._tail.popleft()
        self._wake(events)

    def _note(self, event: Event) -> None:
        note(self.info, event, self._timezone)
        if event.turn.role == "assistant":
            self.text = ""
            self.turns += 1
        self.results += event.HasField("tool_end") and not event.tool_end.is_error

    def _wake(self, events: Sequence[Event]) -> None:
        self._changed.set()
        self._changed.clear()
        self._outlets.on_published(self, events)

    async def _read_after(self, seq: int) -> list[Event]:
        published = self.info.last_seq
        if (skip := seq - (published - len(self._tail))) >= 0:
            return list(islice(self._tail, skip, None))
        # Opened here rather than in the thread, so that the final rename cannot come between.
        with self.path.open("rb") as file:
            lines = await asyncio.to_thread(read_batch, file, self._offsets[seq])
        if not lines:
            raise OSError(f"{self.info.log_path} was cut short by another program")
        source = LogFile(self.path, self.use_id, self.name, FORMAT)
        return [source.event(n, line) for n, line in enumerate(lines[: published - seq], seq + 1)]

    def deltas(self, text: str, replace: bool) -> list[Event]:
        ts = time.time_ns() // 1_000_000
        return [
            Event(
                use_id=self.use_id,
                name=self.name,
                ts=ts,
                delta=Delta(text=text[at : at + _DELTA_CHARACTERS], replace=replace and at == 0),
            )
            for at in range(0, len(text) or 1, _DELTA_CHARACTERS)
        ]
