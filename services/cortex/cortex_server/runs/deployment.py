"""All that differs between one machine and a cluster, with one machine's answers.

`cortex_server.cluster` overrides these. The rest of the service does not know which it has.
"""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.event_pb2 import Delta, Event
from cortex.v1.request_pb2 import Request

from ..journal.paths import Journal
from ..journal.writing import Syncer, write_at
from .archive import Archive
from .feed import Feed
from .live_log import LiveLog
from .log import NotWritten, RunLog
from .sqlite_index import SqliteIndex


class AlreadyAccepted(Exception):
    """Another replica has just accepted the same `request_id`."""


class Carrier(Protocol):
    """The runs that this process carries."""

    async def resume(self, journal: Journal, info: RunInfo) -> None: ...

    async def obey(self, user: str, use_id: str, order: ChatRequest) -> None: ...

    def log_of(self, user: str, use_id: str) -> RunLog | None: ...

    async def drop_all(self) -> None: ...


class Deployment:
    # Whether a run that this process lets go is taken up again without a restart.
    hands_over = False

    def __init__(self, archive: Archive) -> None:
        self.archive, self.syncer, self.feed = archive, Syncer(), Feed()
        self._last_id = 0
        self._ordering: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def leads(self) -> bool:
        """Whether this process fires the schedules."""
        return True

    async def open(self, carrier: Carrier) -> None:
        """Resume the runs that nobody carries, oldest first."""
        index, journals = self.archive.index, await self.archive.open()
        self._last_id = max([await index.highest_id(journal.user) for journal in journals])
        for journal in journals:
            for info in await index.unfinished(journal.user):
                await carrier.resume(journal, info)

    async def tend(self, carrier: Carrier) -> None:
        """Whatever must go on for as long as the service runs."""

    def stop_claiming(self) -> None:
        """Take over no more runs."""

    async def new_id(self) -> str:
        # Ahead of the clock in a burst, and after the clock has stepped back.
        self._last_id = max(time.time_ns() // 1_000_000, self._last_id + 1)
        return str(self._last_id)

    def ordering(self, user: str) -> contextlib.AbstractAsyncContextManager[None]:
        """Held from looking up a session until its next run is stored, so that ids give order."""
        return self._ordering[user]

    async def until_turn(self, run_log: RunLog, request: Request) -> None:
        """Wait for the runs that must end first and that other replicas carry."""

    def carrying(self, run_log: RunLog) -> contextlib.AbstractContextManager[None]:
        """Encloses a run's task, once the run is stored."""
        return contextlib.nullcontext()

    async def store(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        """Put lines, of which the first is number `seq`, in the log's file."""
        try:
            write_at(run_log.path, offset, b"".join(lines))
        except FileNotFoundError:
            raise _Deleted(f"{run_log.info.log_path} has been deleted") from None
        except OSError as error:
            raise NotWritten(error.errno, error.strerror) from None

    async def restore(self, run_log: RunLog) -> None:
        """Make the file of a log that is being taken over hold all that was stored."""

    async def closed(self, run_log: RunLog, final: RunInfo) -> None:
        """The log has its final name, and its terminal event is about to be shown."""

    def let_go(self, run_log: RunLog) -> None:
        """This process will not carry the run after all."""

    async def withdraw(self, run_log: RunLog) -> None:
        """Leave no trace of a request that could not be made durable."""
        run_log.discard()

    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        assert isinstance(self.archive.index, SqliteIndex)
        self.archive.index.put(run_log.user, run_log.info)
        self.feed.publish(run_log, events)

    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        if self.feed.has_subscribers:
            self.feed.publish(run_log, run_log.deltas(delta.text, delta.replace))

    def elsewhere(
        self, user: str, use_id: str
    ) -> contextlib.AbstractAsyncContextManager[LiveLog | None]:
        """The run's log, if it has not ended and another replica carries it."""
        return contextlib.nullcontext()

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        """Have the replica that carries a run obey an order. False if no other does."""
        return False

    def hearing(self, user: str) -> contextlib.AbstractAsyncContextManager[None]:
        """While entered, `feed` has the events of all this user's runs."""
        return contextlib.nullcontext()


class _Deleted(NotWritten, FileNotFoundError):
    pass
