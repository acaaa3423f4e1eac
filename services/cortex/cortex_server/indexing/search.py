"""Searches journals as they are now, and indexes them in the background."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import structlog

from cortex.v1.cognition_pb2 import GetContextRequest, GetContextResponse
from cortex_common.errors import InvalidInput, Unavailable

from ..journal import facets
from ..journal.paths import Journal, check_day
from .calls import call
from .indexer import Indexer
from .watching import Watcher

if TYPE_CHECKING:
    from cortex.v1.cognition_pb2_grpc import CognitionServiceAsyncStub
    from cortex.v1.memory_pb2_grpc import MemoryServiceAsyncStub

_POLL_SECONDS = 5
# In bytes. It takes a few seconds to index.
_LARGE_BACKLOG = 8 * 2**20
_BACKLOG_POLL_SECONDS = 0.2
# Each takes one of the inotify instances that all of the account's programs share, often 128.
_WATCHED_JOURNALS = 32

log = structlog.get_logger()


class JournalSearch:
    def __init__(
        self,
        memory: "MemoryServiceAsyncStub",
        cognition: "CognitionServiceAsyncStub",
        *,
        watch: bool = True,
    ) -> None:
        self._memory, self._cognition, self._watch = memory, cognition, watch
        self._indexes: dict[Journal, Indexer] = {}
        self._refreshing: set[asyncio.Task[None]] = set()

    async def search(
        self,
        journal: Journal,
        timezone: ZoneInfo,
        request: GetContextRequest,
        *,
        in_a_hurry: bool = False,
    ) -> GetContextResponse:
        """Search the files as they are now. Only a bad request raises; an outage sets `error`.

        One that is `in_a_hurry` does not wait for a large import to be indexed.
        """
        request = await asyncio.to_thread(_checked, journal, timezone, request)
        try:
            is_partial = in_a_hurry and await self._is_far_behind(journal, timezone)
            if not in_a_hurry:
                await self.refresh(journal, timezone)
            response = await call("cognition", self._cognition.GetContext, request, journal)
            response.is_partial = is_partial
            return response
        except Unavailable as error:
            return GetContextResponse(error=str(error))

    async def refresh(self, journal: Journal, timezone: ZoneInfo) -> None:
        """Index every file saved before this call. Raises `Unavailable` if memory is down."""
        await self._index(journal).refresh(timezone)

    async def keep_up(
        self,
        root: Journal,
        timezone: Callable[[Journal], ZoneInfo],
        is_importing: Callable[[Journal], bool],
    ) -> None:
        """Index every user's journal, then whatever changes, until cancelled.

        It lets an import end first, or the two would share the cores and scan its days many times.
        """
        for journal in await asyncio.to_thread(root.all_users):
            self._index(journal)
        while True:
            for journal, index in list(self._indexes.items()):
                try:
                    if not is_importing(journal) and await index.is_behind():
                        await index.refresh(timezone(journal))
                except Unavailable as error:
                    log.debug("indexing put off", user=journal.user, reason=str(error))
                except Exception:
                    # One journal's trouble must not stop the service.
                    log.exception("indexing failed", user=journal.user)
            await asyncio.sleep(_POLL_SECONDS)

    async def _is_far_behind(self, journal: Journal, timezone: ZoneInfo) -> bool:
        """Refresh, unless that proves to be long work, which then goes on in the background."""
        index = self._index(journal)
        if index.backlog > _LARGE_BACKLOG:
            return True
        self._refreshing.add(task := asyncio.create_task(index.refresh(timezone)))
        task.add_done_callback(self._forget)
        while not task.done():
            await asyncio.wait([task], timeout=_BACKLOG_POLL_SECONDS)
            if index.backlog > _LARGE_BACKLOG:
                return True
        task.result()
        return False

    def _forget(self, task: asyncio.Task[None]) -> None:
        """The next refresh meets any failure again, and reports it."""
        self._refreshing.discard(task)
        if not task.cancelled():
            task.exception()

    def _index(self, journal: Journal) -> Indexer:
        if journal not in self._indexes:
            watch = self._watch and len(self._indexes) < _WATCHED_JOURNALS
            self._indexes[journal] = Indexer(journal, self._memory, Watcher(journal, enabled=watch))
        return self._indexes[journal]


def _checked(journal: Journal, timezone: ZoneInfo, asked: GetContextRequest) -> GetContextRequest:
    request = GetContextRequest(timezone=timezone.key)
    request.MergeFrom(asked)
    today = datetime.now(timezone).date()
    if request.day_from:
        request.day_from = check_day(request.day_from, today, "day_from")
    if request.day_to:
        request.day_to = check_day(request.day_to, today, "day_to")
    if request.day_to and request.day_from > request.day_to:
        raise InvalidInput(f"day_from: {request.day_from} is after day_to. Swap the two.")
    if request.facet:
        request.facet = facets.require_facet(journal, request.facet).slug
    return request
