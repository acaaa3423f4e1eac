"""What watchers see of a run that has not ended, on this replica or another."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from itertools import islice

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Delta, Event

from .run_info import ENDED

_TAIL_BYTES = 128 * 1024
_DELTA_CHARACTERS = 128 * 1024


class LiveLog(ABC):
    def __init__(self, user: str, info: RunInfo) -> None:
        self.user, self.use_id, self.name = user, info.use_id, info.name
        # It describes the published events alone, which are all that a watcher may see.
        self.info = info
        # What the model has written of its current turn.
        self.text = ""
        self.watchers = 0
        # The run has moved to another replica, so nothing more will come from here.
        self.moved = False
        self._tail: deque[tuple[Event, int]] = deque()
        self._tail_bytes = 0
        self._changed = asyncio.Event()

    @abstractmethod
    async def _load_after(self, seq: int) -> list[Event]:
        """At least one of the published events after `seq`, which are no longer in memory."""

    @property
    def ended(self) -> bool:
        return self.info.status in ENDED

    def move(self) -> None:
        self.moved = True
        self._wake()

    async def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._changed.wait()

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
            while not self.moved:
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

    def _show(self, events: Sequence[Event]) -> None:
        """Let watchers have these events, which `info` must already cover."""
        for event in events:
            self._tail.append((event, size := event.ByteSize()))
            self._tail_bytes += size
            if event.turn.role == "assistant" or self.ended:
                self.text = ""
        while self._tail_bytes > _TAIL_BYTES:
            self._tail_bytes -= self._tail.popleft()[1]
        # The run's own next step goes before the writes to its watchers.
        asyncio.get_running_loop().call_soon(self._wake)

    def _wake(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _read_after(self, seq: int) -> list[Event]:
        published = self.info.last_seq
        if (skip := seq - (published - len(self._tail))) >= 0:
            return [event for event, _ in islice(self._tail, skip, None)]
        return (await self._load_after(seq))[: published - seq]
