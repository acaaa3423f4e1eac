"""Follows a turn while the provider writes it: sends its text as deltas, and notices silence."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from cortex.v1.event_pb2 import Delta, Event
from cortex_runner.cleaning import Cleaner
from cortex_runner.link import Link
from cortex_runner.wire.errors import ProviderError

# A delta costs far more than the tokens in it. So text is merged over a window, which widens as
# more turns stream, to keep the runner near a steady number of deltas a second.
MERGE_SECONDS = 0.05
LONGEST_MERGE_SECONDS = 0.5
DELTAS_A_SECOND = 400
_READ_AHEAD_SECONDS = 0.005
# The first delta is sent before the text behind it is parsed.
_HEAD_START_SECONDS = 0.002
# A smaller read means that the provider, not the runner, is setting the pace.
_TRICKLE_BYTES = 8192


class LiveText:
    """A provider's Listener. A chunk costs it an append and a clock reading, never a timer."""

    _listening = 0

    def __init__(self, link: Link, cleaner: Cleaner) -> None:
        self._link = link
        self._cleaner = cleaner
        self._loop = asyncio.get_running_loop()
        self._unsent: list[str] = []
        self._sent: list[str] = []
        self._flush_timer: asyncio.TimerHandle | None = None
        self._watchdog: asyncio.TimerHandle
        self._heard_at = self._loop.time()

    def heard(self) -> None:
        self._heard_at = self._loop.time()

    def write(self, text: str) -> None:
        if text:
            if not isinstance(text, str):
                # A reader passes on what the server sent, and reports this as a malformed event.
                raise TypeError(f"its text is of the type {type(text).__name__}")
            self._unsent.append(text)
            if self._flush_timer is None:
                wait = self._until_tick() if self._sent else 0
                self._flush_timer = self._loop.call_later(wait, self._flush)

    def rest_seconds(self, bytes_read: int) -> float:
        if not self._sent:
            return _HEAD_START_SECONDS if self._flush_timer else 0
        if self._window() == MERGE_SECONDS or bytes_read >= _TRICKLE_BYTES:
            return 0
        # Just short of the next delta, so that what has arrived by then goes with it.
        return self._until_tick() - _READ_AHEAD_SECONDS

    def restart(self) -> None:
        self.settle("")

    def settle(self, text: str) -> None:
        """Make the deltas add up to `text`, which is already clean."""
        sent = "".join(self._sent)
        if not text.startswith(sent):
            self._link.emit(Event(delta=Delta(text=text, replace=True)))
        elif text != sent:
            self._link.emit(Event(delta=Delta(text=text[len(sent) :])))
        self._sent, self._unsent = [text], []

    def text_so_far(self) -> str:
        """All that has arrived, short of an ending that may be part of a secret."""
        self._flush()
        return "".join(self._sent)

    @asynccontextmanager
    async def listening(self, silence_seconds: float) -> AsyncIterator[None]:
        """Run the block until it ends or the provider has been silent for too long."""

        def watch() -> None:
            left = self._heard_at + silence_seconds - self._loop.time()
            if left > 0:
                self._watchdog = self._loop.call_later(left, watch)
            else:
                limit.reschedule(self._loop.time())

        self.heard()
        self._watchdog = self._loop.call_later(silence_seconds, watch)
        LiveText._listening += 1
        try:
            async with asyncio.timeout(None) as limit:
                yield
        except TimeoutError:
            raise ProviderError("silence", f"it sent nothing for {silence_seconds:g} s") from None
        finally:
            LiveText._listening -= 1
            self._watchdog.cancel()
            if self._flush_timer:
                self._flush_timer.cancel()
                self._flush_timer = None

    def _window(self) -> float:
        steps = max(1, math.ceil(self._listening / DELTAS_A_SECOND / MERGE_SECONDS))
        return min(steps * MERGE_SECONDS, LONGEST_MERGE_SECONDS)

    def _until_tick(self) -> float:
        """All turns send on the same ticks, so that both processes wake once for many deltas."""
        return -self._loop.time() % self._window()

    def _flush(self) -> None:
        self._flush_timer = None
        unsent = "".join(self._unsent)
        end = self._cleaner.safe_length(unsent)
        self._unsent = [unsent[end:]]
        if end:
            self._sent.append(self._cleaner.text(unsent[:end]))
            self._link.emit(Event(delta=Delta(text=self._sent[-1])))


class QuietText(LiveText):
    """Follows an answer that is not for the user."""

    def write(self, text: str) -> None:
        pass
