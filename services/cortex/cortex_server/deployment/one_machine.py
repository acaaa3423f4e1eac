"""The only Cortex on its journal: the files are the record, and SQLite is their index."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext
from datetime import tzinfo

from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.event_pb2 import Delta, Event
from cortex.v1.request_pb2 import Request

from ..journal.paths import Journal
from ..journal.writing import Syncer, write_at
from ..runlog.feed import Feed
from ..runlog.finder import RunFinder
from ..runlog.live import LiveLog
from ..runlog.sqlite_index import SqliteRunIndex
from ..runlog.writer import LogStore, NotWritten, RunLog
from .base import LocalRuns, Ownership, Peers


class OneMachine:
    """A `Deployment`."""

    def __init__(
        self, root: Journal, timezone: Callable[[Journal], tzinfo], index: SqliteRunIndex
    ) -> None:
        self.finder, self.feed = RunFinder(root, timezone, index, shared=False), Feed()
        self.store = FileStore(index, self.feed, Syncer())
        self.ownership, self.peers = SoleOwnership(), NoPeers()
        self._index = index

    async def open(self, local: LocalRuns) -> None:
        """Resume the runs that the last process left unfinished, oldest first."""
        index, journals = self._index, await self.finder.open()
        self.ownership.last_id = max([await index.highest_id(journal.user) for journal in journals])
        for journal in journals:
            for info in await index.unfinished(journal.user):
                await local.resume(journal, info)

    async def maintain(self, local: LocalRuns) -> None:
        pass

    async def troubles(self) -> dict[str, str]:
        return {}


class FileStore(LogStore):
    """The log's file is the only copy of its lines."""

    keeps_a_copy = False

    def __init__(self, index: SqliteRunIndex, feed: Feed, syncer: Syncer) -> None:
        self._index, self._feed, self.syncer = index, feed, syncer

    async def write(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        try:
            write_at(run_log.path, offset, b"".join(lines))
        except FileNotFoundError:
            raise _Deleted(f"{run_log.info.log_path} has been deleted") from None
        except OSError as error:
            raise NotWritten(error.errno, error.strerror) from None

    async def restore(self, run_log: RunLog) -> None:
        pass

    async def closed(self, run_log: RunLog, final: RunInfo) -> None:
        pass

    async def withdraw(self, run_log: RunLog) -> None:
        pass

    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        self._index.put(run_log.user, run_log.info)
        self._feed.publish(run_log, events)

    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        if self._feed.has_subscribers:
            self._feed.publish(run_log, run_log.deltas(delta.text, delta.replace))


class SoleOwnership(Ownership):
    """The journal's lock makes every run this process's own."""

    hands_over = False

    def __init__(self) -> None:
        self.last_id = 0
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def leads(self) -> bool:
        return True

    async def new_id(self) -> str:
        # Ahead of the clock in a burst, and after the clock has stepped back.
        self.last_id = max(time.time_ns() // 1_000_000, self.last_id + 1)
        return str(self.last_id)

    def lock_sessions(self, user: str) -> asyncio.Lock:
        return self._locks[f"sessions of {user}"]

    def lock_imports(self, user: str) -> asyncio.Lock:
        return self._locks[f"imports of {user}"]

    async def until_turn(
        self, run_log: RunLog, request: Request, wait: Callable[[LiveLog], Awaitable[None]]
    ) -> None:
        pass

    def owning(self, run_log: RunLog) -> nullcontext[None]:
        return nullcontext()

    def release(self, run_log: RunLog) -> None:
        pass

    def stop_claiming(self) -> None:
        pass


class NoPeers(Peers):
    def mirror(self, user: str, use_id: str) -> nullcontext[None]:
        return nullcontext()

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        return False

    def subscribed(self, user: str) -> nullcontext[None]:
        return nullcontext()


class _Deleted(NotWritten, FileNotFoundError):
    pass
