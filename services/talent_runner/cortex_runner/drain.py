"""Gives runs back to Cortex when the runner is told to stop, with as little work lost as can be."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

# For the runs that are cut short at the deadline to send their outcomes.
PARTING_SECONDS = 1


class HandedBack(Exception):
    """The run must go on elsewhere."""


class Drain:
    def __init__(self) -> None:
        self._deadline: float | None = None
        # The blocks under way, and whether each may go on until the deadline.
        self._blocks: dict[asyncio.Timeout, bool] = {}
        self._calls = 0
        self._idle = asyncio.Event()
        self._idle.set()

    async def within(self, seconds: float) -> None:
        """Begin to drain, and return once every call has ended."""
        self._deadline = asyncio.get_running_loop().time() + seconds
        for limit, patient in self._blocks.items():
            limit.reschedule(self._cut_off(patient))
        with suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), seconds + PARTING_SECONDS)

    @contextmanager
    def call(self) -> Iterator[None]:
        self._calls += 1
        self._idle.clear()
        try:
            yield
        finally:
            self._calls -= 1
            if not self._calls:
                self._idle.set()

    def between_steps(self) -> None:
        if self._deadline is not None:
            raise HandedBack

    @asynccontextmanager
    async def interrupting(self, *, patient: bool) -> AsyncIterator[None]:
        """A drain ends the block with HandedBack: at its deadline if `patient`, else at once."""
        limit = asyncio.timeout_at(self._cut_off(patient))
        try:
            async with limit:
                self._blocks[limit] = patient
                yield
        except TimeoutError:
            if limit.expired():
                raise HandedBack from None
            raise
        finally:
            del self._blocks[limit]

    def _cut_off(self, patient: bool) -> float | None:
        if patient or self._deadline is None:
            return self._deadline
        return asyncio.get_running_loop().time()


drain = Drain()
