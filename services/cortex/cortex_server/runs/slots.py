"""Limits how many runs execute at once, and takes waiting users in turn."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Iterator

from cortex_common.errors import OverLimit


class Slots:
    def __init__(self, max_running: int, max_queued: int, max_waiting: int) -> None:
        self._free = max_running
        self._closed = False
        self._max_running, self._max_queued = max_running, max_queued
        self._admitted: Counter[str] = Counter()
        self._max_parked, self._parked = max_waiting, Counter[str]()
        # Dicts keep their order: the first user is served next, and that user's first waiter.
        self._waiting: dict[str, dict[asyncio.Future[None], None]] = {}

    def check_room(self, user: str) -> None:
        """A user under an equal share still gets in, so one user cannot shut out the others."""
        room = self._max_running + self._max_queued
        share = room // len(self._admitted.keys() | {user})
        if self._admitted.total() >= room and self._admitted[user] >= share:
            raise OverLimit(
                f"The queue is full: {self._max_running:,} runs may execute (CORTEX_MAX_RUNNING) "
                f"and {self._max_queued:,} may wait (CORTEX_MAX_QUEUED). Try again when some end."
            )

    def admit(self, user: str) -> None:
        self._admitted[user] += 1

    def leave(self, user: str) -> None:
        self._admitted -= Counter({user: 1})

    @contextlib.contextmanager
    def admitted(self, user: str) -> Iterator[None]:
        """Holds a place for a request while it is being stored."""
        self.admit(user)
        try:
            yield
        finally:
            self.leave(user)

    def close(self) -> None:
        """Give no more slots."""
        self._closed = True

    @contextlib.contextmanager
    def parked(self, user: str) -> Iterator[None]:
        """A run that waits for a person takes no place in the queue."""
        self.leave(user)
        self._parked[user] += 1
        try:
            yield
        finally:
            self._parked -= Counter({user: 1})
            self.admit(user)

    def check_parking(self, user: str) -> None:
        if self._parked[user] >= self._max_parked:
            raise OverLimit(
                f"{self._max_parked:,} runs of yours already wait for approval, which is the limit "
                "(CORTEX_MAX_WAITING). Answer or cancel some: `cortex runs --status waiting`."
            )

    @contextlib.asynccontextmanager
    async def running(self, user: str) -> AsyncIterator[None]:
        await self._take(user)
        try:
            yield
        finally:
            self._release()

    async def _take(self, user: str) -> None:
        if self._free and not self._closed:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(user, {})[turn] = None
        try:
            await turn
        except asyncio.CancelledError:
            if turn.cancelled():
                self._waiting.get(user, {}).pop(turn, None)
            else:
                self._release()
            raise

    def _release(self) -> None:
        while self._waiting and not self._closed:
            user = next(iter(self._waiting))
            if turns := self._waiting.pop(user):
                turn = next(iter(turns))
                del turns[turn]
                self._waiting[user] = turns
                if not turn.cancelled():
                    turn.set_result(None)
                    return
        self._free += 1
