"""The line for a server that takes only so many calls at once."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, nullcontext
from functools import lru_cache

from cortex.v1.runner_pb2 import Target
from cortex_runner.drain import drain
from cortex_runner.link import Link

MAX_SERVERS = 1024


class RunTime:
    """What is left of a run's time, which does not pass while the run is in line."""

    def __init__(self, seconds: float, link: Link) -> None:
        self._deadline = time.monotonic() + seconds
        self._link = link
        self._stopped_at: float | None = None

    def seconds_left(self) -> float:
        return self._deadline - (self._stopped_at or time.monotonic())

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stops Cortex's clock too."""
        if self._stopped_at:
            yield
            return
        began = self._stopped_at = time.monotonic()
        self._link.set_clock_stopped(True)
        try:
            yield
        finally:
            self._link.set_clock_stopped(False)
            self._deadline += time.monotonic() - began
            self._stopped_at = None

    @asynccontextmanager
    async def turn_at(self, target: Target) -> AsyncIterator[None]:
        """First come, first served. Each call ahead has its own deadline, so the wait ends."""
        if not target.concurrency:
            yield
            return
        places = _places(target.base_url, target.concurrency)
        if places.locked():
            await self._wait(places, target)
        else:
            await places.acquire()
        try:
            yield
        finally:
            places.release()

    async def _wait(self, places: asyncio.Semaphore, target: Target) -> None:
        self._link.say(
            f"Waiting for {target.provider}, which is sent {target.concurrency} at a time "
            "(providers.concurrency). The wait does not count towards the timeout.",
            "waiting",
        )
        with self.stopped():
            async with drain.interrupting(patient=False):
                await places.acquire()


def place_at(target: Target) -> AbstractAsyncContextManager[object]:
    """A turn in the same line, for a call that belongs to no run."""
    return _places(target.base_url, target.concurrency) if target.concurrency else nullcontext()


@lru_cache(maxsize=MAX_SERVERS)
def _places(base_url: str, concurrency: int) -> asyncio.Semaphore:
    return asyncio.Semaphore(concurrency)
