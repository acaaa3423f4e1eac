"""`Subscribe`: the events of many runs in one stream."""

import asyncio
import contextlib
import heapq
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence

from cortex.lines import kind_of
from cortex.v1.event_pb2 import Event
from cortex_common.errors import OverLimit

from .live import LiveLog

_BACKLOG_BYTES = 16 * 2**20
# What an event costs in memory beyond its content.
_OVERHEAD_BYTES = 512


class Subscription:
    def __init__(self, filters: Mapping[str, str], kinds: Sequence[str]) -> None:
        self._filters, self._kinds = filters, frozenset(kinds)
        self._backlog: deque[tuple[Event, int]] = deque()
        self._bytes = 0
        self._overflowed = False
        self._arrived = asyncio.Event()

    def wants(self, event: Event) -> bool:
        return not self._kinds or kind_of(event) in self._kinds

    def offer(self, log: LiveLog, events: Sequence[Event]) -> None:
        if self._overflowed or any(getattr(log.info, k) != v for k, v in self._filters.items()):
            return
        for event in filter(self.wants, events):
            size = event.ByteSize() + _OVERHEAD_BYTES
            self._backlog.append((event, size))
            self._bytes += size
            self._arrived.set()
        self._overflowed = self._bytes > _BACKLOG_BYTES

    async def events(self) -> AsyncIterator[Event]:
        while True:
            while self._backlog:
                event, size = self._backlog.popleft()
                self._bytes -= size
                yield event
            if self._overflowed:
                raise OverLimit(
                    "This subscriber fell too far behind. Subscribe again with since_ts."
                )
            self._arrived.clear()
            await self._arrived.wait()


class Feed:
    def __init__(self) -> None:
        self._subscriptions: dict[Subscription, str] = {}

    @property
    def has_subscribers(self) -> bool:
        return bool(self._subscriptions)

    def publish(self, log: LiveLog, events: Sequence[Event]) -> None:
        for subscription, user in self._subscriptions.items():
            if user == log.user:
                subscription.offer(log, events)

    @contextlib.contextmanager
    def attached(self, user: str, subscription: Subscription) -> Iterator[None]:
        self._subscriptions[subscription] = user
        try:
            yield
        finally:
            del self._subscriptions[subscription]


async def in_time_order(
    runs: Sequence[tuple[int, str]], replay: Callable[[str], AsyncIterator[Event]]
) -> AsyncIterator[Event]:
    """Merge the logs of `runs` (start and id, oldest first), so a reader can resume by time.

    A log is opened only once the merge reaches its start.
    """
    heads: list[tuple[int, str, Event, AsyncIterator[Event]]] = []

    async def advance(use_id: str, events: AsyncIterator[Event]) -> None:
        if (event := await anext(events, None)) is not None:
            heapq.heappush(heads, (event.ts, use_id, event, events))

    unopened = deque(runs)
    while heads or unopened:
        if unopened and (not heads or unopened[0][0] <= heads[0][0]):
            _, use_id = unopened.popleft()
            await advance(use_id, replay(use_id))
        else:
            _, use_id, event, events = heapq.heappop(heads)
            yield event
            await advance(use_id, events)
