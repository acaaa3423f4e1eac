"""The only Cortex on its journal: the files are the record, and SQLite is their index."""

import time
from collections.abc import Callable, Sequence
from datetime import tzinfo

from cortex.v1.event_pb2 import Delta, Event

from ..journal.paths import Journal
from ..journal.writing import write_at
from ..runlog.finder import RunFinder
from ..runlog.sqlite_index import SqliteRunIndex
from ..runlog.writer import NotWritten, RunLog
from .base import Deployment, LocalRuns


class OneMachine(Deployment):
    def __init__(
        self, root: Journal, timezone: Callable[[Journal], tzinfo], index: SqliteRunIndex
    ) -> None:
        super().__init__(RunFinder(root, timezone, index, shared=False))
        self._index, self._last_id = index, 0

    async def open(self, local: LocalRuns) -> None:
        index, journals = self._index, await self.finder.open()
        self._last_id = max([await index.highest_id(journal.user) for journal in journals])
        for journal in journals:
            for info in await index.unfinished(journal.user):
                await local.resume(journal, info)

    async def new_id(self) -> str:
        # Ahead of the clock in a burst, and after the clock has stepped back.
        self._last_id = max(time.time_ns() // 1_000_000, self._last_id + 1)
        return str(self._last_id)

    async def store(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        try:
            write_at(run_log.path, offset, b"".join(lines))
        except FileNotFoundError:
            raise _Deleted(f"{run_log.info.log_path} has been deleted") from None
        except OSError as error:
            raise NotWritten(error.errno, error.strerror) from None

    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        self._index.put(run_log.user, run_log.info)
        self.feed.publish(run_log, events)

    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        if self.feed.has_subscribers:
            self.feed.publish(run_log, run_log.deltas(delta.text, delta.replace))


class _Deleted(NotWritten, FileNotFoundError):
    pass
