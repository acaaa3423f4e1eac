"""What one machine and a cluster do differently for runs, as three jobs.

A deployment stores lines (`LogStore`), decides which process owns a run (`Ownership`) and reaches
the other replicas (`Peers`). The rest of the service takes the one that it needs, and does not
know which kind it has.
"""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from typing import Protocol

from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.request_pb2 import Request

from ..journal.paths import Journal
from ..runlog.feed import Feed
from ..runlog.finder import RunFinder
from ..runlog.live import LiveLog
from ..runlog.writer import LogStore, RunLog


class AlreadyAccepted(Exception):
    """Another replica has just accepted the same `request_id`."""


class LocalRuns(Protocol):
    """The runs that this process owns."""

    async def resume(self, journal: Journal, info: RunInfo) -> None: ...

    async def apply(self, user: str, use_id: str, order: ChatRequest) -> None: ...

    def log_of(self, user: str, use_id: str) -> RunLog | None: ...

    async def drop_all(self) -> None: ...


class Ownership(Protocol):
    """Which process a run belongs to, and in what order runs go."""

    @property
    def hands_over(self) -> bool:
        """Whether a run that this process releases is resumed without a restart."""

    def leads(self) -> bool:
        """Whether this process fires the schedules."""

    async def new_id(self) -> str:
        """A `use_id` above every earlier one."""

    def lock_sessions(self, user: str) -> AbstractAsyncContextManager[None]:
        """Held from looking up a session until its next run is stored, so that ids give order."""

    def lock_imports(self, user: str) -> AbstractAsyncContextManager[None]:
        """Held while a batch of a user's imports is compared with the journal and written."""

    async def until_turn(
        self, run_log: RunLog, request: Request, wait: Callable[[LiveLog], Awaitable[None]]
    ) -> None:
        """`wait` for each run that must end first and that another replica owns, oldest first."""

    def owning(self, run_log: RunLog) -> AbstractContextManager[None]:
        """Encloses a run's task, once the run is stored."""

    def release(self, run_log: RunLog) -> None:
        """This process will not take the run to its end after all."""

    def stop_claiming(self) -> None:
        """Take over no more runs."""


class Peers(Protocol):
    """The runs that other replicas own."""

    def mirror(self, user: str, use_id: str) -> AbstractAsyncContextManager[LiveLog | None]:
        """The run's log, if it has not ended and another replica owns it."""

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        """Have the replica that owns a run apply an order. False if no other does."""

    def subscribed(self, user: str) -> AbstractAsyncContextManager[None]:
        """While entered, the feed has the events of all this user's runs."""


class Deployment(Protocol):
    """The parts, and what keeps them going."""

    finder: RunFinder
    feed: Feed

    @property
    def store(self) -> LogStore: ...

    @property
    def ownership(self) -> Ownership: ...

    @property
    def peers(self) -> Peers: ...

    async def open(self, local: LocalRuns) -> None:
        """Get ready for calls. Runs that nobody owns are resumed here or in `maintain`."""

    async def maintain(self, local: LocalRuns) -> None:
        """Whatever must go on for as long as the service runs."""

    async def troubles(self) -> dict[str, str]:
        """For each outside server in use, what is wrong with it, or "" if nothing is."""
