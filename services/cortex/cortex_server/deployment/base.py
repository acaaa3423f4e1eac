"""All that differs between `OneMachine` and a cluster's `Replica`.

The rest of the service does not know which it has. A method that only a cluster needs does
nothing here.
"""
# ruff: noqa: B027

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.event_pb2 import Delta, Event
from cortex.v1.request_pb2 import Request

from ..journal.paths import Journal
from ..journal.writing import Syncer
from ..runlog.feed import Feed
from ..runlog.finder import RunFinder
from ..runlog.live import LiveLog
from ..runlog.writer import RunLog


class AlreadyAccepted(Exception):
    """Another replica has just accepted the same `request_id`."""


class LocalRuns(Protocol):
    """The runs that this process carries."""

    async def resume(self, journal: Journal, info: RunInfo) -> None: ...

    async def apply(self, user: str, use_id: str, order: ChatRequest) -> None: ...

    def log_of(self, user: str, use_id: str) -> RunLog | None: ...

    async def drop_all(self) -> None: ...


class Deployment(ABC):
    # Whether a run that this process lets go is taken up again without a restart.
    hands_over = False

    def __init__(self, finder: RunFinder) -> None:
        self.finder, self.syncer, self.feed = finder, Syncer(), Feed()
        self._ordering: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def leads(self) -> bool:
        """Whether this process fires the schedules."""
        return True

    @abstractmethod
    async def open(self, local: LocalRuns) -> None:
        """Resume the runs that nobody carries, oldest first."""

    async def maintain(self, local: LocalRuns) -> None:
        """Whatever must go on for as long as the service runs."""

    def stop_claiming(self) -> None:
        """Take over no more runs."""

    async def troubles(self) -> dict[str, str]:
        """For each outside server in use, what is wrong with it, or "" if nothing is."""
        return {}

    @abstractmethod
    async def new_id(self) -> str:
        """A `use_id` above every earlier one."""

    def ordering(self, user: str) -> contextlib.AbstractAsyncContextManager[None]:
        """Held from looking up a session until its next run is stored, so that ids give order."""
        return self._ordering[user]

    async def until_turn(self, run_log: RunLog, request: Request) -> None:
        """Wait for the runs that must end first and that other replicas carry."""

    def carrying(self, run_log: RunLog) -> contextlib.AbstractContextManager[None]:
        """Encloses a run's task, once the run is stored."""
        return contextlib.nullcontext()

    @abstractmethod
    async def store(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        """Put lines, of which the first is number `seq`, in the log's file."""

    async def restore(self, run_log: RunLog) -> None:
        """Make the file of a log that is being taken over hold all that was stored."""

    async def closed(self, run_log: RunLog, final: RunInfo) -> None:
        """The log has its final name, and its terminal event is about to be shown."""

    def let_go(self, run_log: RunLog) -> None:
        """This process will not carry the run after all."""

    async def withdraw(self, run_log: RunLog) -> None:
        """Leave no trace of a request that could not be made durable."""
        run_log.discard()

    @abstractmethod
    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        """These events have been shown to the run's own watchers."""

    @abstractmethod
    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        """So has this text."""

    def elsewhere(
        self, user: str, use_id: str
    ) -> contextlib.AbstractAsyncContextManager[LiveLog | None]:
        """The run's log, if it has not ended and another replica carries it."""
        return contextlib.nullcontext()

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        """Have the replica that carries a run apply an order. False if no other does."""
        return False

    def hearing(self, user: str) -> contextlib.AbstractAsyncContextManager[None]:
        """While entered, `feed` has the events of all this user's runs."""
        return contextlib.nullcontext()
