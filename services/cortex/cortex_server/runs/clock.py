"""A run's deadline. It counts only while the run holds a slot, and `stop` brings it forward."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterator

from cortex.v1.event_pb2 import Error


class Stopped(Exception):
    def __init__(self, reason: Error) -> None:
        self.reason = reason


class Clock:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.spent = 0.0
        self.reason: Error | None = None
        self._deadline: asyncio.Timeout | None = None
        # When it last began to count, if it counts now.
        self._since: float | None = None

    @property
    def seconds_left(self) -> float:
        return self._seconds - self.spent

    def stop(self, reason: Error) -> None:
        self.reason = self.reason or reason
        self._move(0)

    @contextlib.asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Raises `Stopped` out of the block at a stop or when the time is up."""
        if self.reason:
            raise Stopped(self.reason)
        try:
            async with asyncio.timeout(None) as self._deadline:
                yield
        except TimeoutError:
            late = Error(
                code="timeout",
                error=f"The run took more than {self._seconds:g} s. Raise timeout_seconds in the "
                "request, or CORTEX_RUN_TIMEOUT_SECONDS. If a server that takes one request at a "
                "time kept it waiting, set its providers.concurrency to 1 in journal.json.",
            )
            raise Stopped(self.reason or late) from None
        finally:
            self._deadline = None

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        if self.reason:
            raise Stopped(self.reason)
        self.pause(False)
        try:
            yield
        finally:
            self.pause(True)

    def pause(self, paused: bool) -> None:
        """Inside `counting`, for a wait that is not the run's doing."""
        now = time.monotonic()
        self.spent += 0 if self._since is None else now - self._since
        self._since = None if paused else now
        deadline = None if paused else asyncio.get_running_loop().time() + self.seconds_left
        self._move(0 if self.reason else deadline)

    def _move(self, when: float | None) -> None:
        if self._deadline and not self._deadline.expired():
            self._deadline.reschedule(when)
