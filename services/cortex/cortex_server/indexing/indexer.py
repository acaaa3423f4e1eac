"""One journal's documents in memory: what is there, and sending what has changed."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import structlog

from cortex.v1.memory_pb2 import (
    DeleteDocumentsRequest,
    ListDocumentsRequest,
    ListDocumentsResponse,
    PutDocumentsRequest,
)
from cortex_common import paging
from cortex_common.errors import InvalidInput, Unavailable

from ..journal.paths import Journal
from . import documents
from .calls import call
from .documents import BATCH_FILES, area_of
from .watching import Watcher

if TYPE_CHECKING:
    from cortex.v1.memory_pb2_grpc import MemoryServiceAsyncStub

_PAGE = 10_000
_SAMPLE = 20
# A watcher can miss a change: its queue overflows, or a link's target is edited.
_TRUSTED_SECONDS = 3600
_UNWATCHED_SECONDS = 600

log = structlog.get_logger()


class Indexer:
    def __init__(
        self, journal: Journal, memory: "MemoryServiceAsyncStub", watcher: Watcher
    ) -> None:
        self._journal, self._memory, self._watcher = journal, memory, watcher
        # What memory holds: versions by area and path.
        self._versions: defaultdict[str, dict[str, str]] = defaultdict(dict)
        # The time zone of the last scan. None if it did not finish, so that nothing is known.
        self._synced_in: ZoneInfo | None = None
        self._compared_at = 0.0
        # Scans are numbered from 1. One that is cancelled never ends.
        self._lock = asyncio.Lock()
        self._begun = self._last_ended = 0
        self._failure = ""
        # How many bytes the scan under way has still to send.
        self.backlog = 0

    async def is_behind(self) -> bool:
        """Cheap enough to ask every few seconds."""
        if self._synced_in is None or self._is_stale():
            return True
        return await asyncio.to_thread(self._watcher.has_news)

    async def refresh(self, timezone: ZoneInfo) -> None:
        # A scan under way may have passed a file already, so only a later one will do.
        begun_before = self._begun
        async with self._lock:
            if self._last_ended <= begun_before:
                self._begun += 1
                try:
                    await self._sync(timezone)
                    self._failure = ""
                except (InvalidInput, Unavailable) as error:
                    self._failure = str(error)
                finally:
                    self.backlog = 0
                self._last_ended = self._begun
            if self._failure:
                raise Unavailable(self._failure)

    def _is_stale(self) -> bool:
        most = _TRUSTED_SECONDS if self._watcher.is_watching else _UNWATCHED_SECONDS
        return time.monotonic() - self._compared_at > most

    async def _sync(self, timezone: ZoneInfo) -> None:
        journal, began = self._journal, time.monotonic()
        known = self._synced_in == timezone and not self._is_stale()
        self._synced_in = None
        if not (known := known and await self._is_same_store()):
            await self._list()
        areas = await asyncio.to_thread(self._watcher.take_changes)
        changed, gone = await asyncio.to_thread(
            documents.compare, journal, timezone, self._versions, areas if known else None
        )
        for start in range(0, len(gone), BATCH_FILES):
            deletion = DeleteDocumentsRequest(paths=gone[start : start + BATCH_FILES])
            await call("memory", self._memory.DeleteDocuments, deletion, journal)
        for path in gone:
            del self._versions[area_of(path)][path]
        self.backlog = documents.size_of(changed)
        for batch in documents.batches(changed):
            read = await asyncio.to_thread(documents.read, journal, timezone, batch)
            # Without `wait` they are findable by their words at once, and embedded later.
            addition = PutDocumentsRequest(documents=read, wait=False)
            await call("memory", self._memory.PutDocuments, addition, journal)
            self.backlog -= documents.size_of(batch)
            for document in read:
                self._versions[area_of(document.path)][document.path] = document.version
        self._synced_in = timezone
        if not known:
            self._compared_at = began
        if changed or gone:
            ms = round((time.monotonic() - began) * 1000)
            log.info("indexed", user=journal.user, changed=len(changed), deleted=len(gone), ms=ms)

    async def _is_same_store(self) -> bool:
        """Whether the start of memory's list is as it was left, or the store was replaced."""
        request = ListDocumentsRequest(page_size=_SAMPLE)
        page = await call("memory", self._memory.ListDocuments, request, self._journal)
        count = sum(map(len, self._versions.values()))
        return len(page.documents) == min(count, _SAMPLE) and all(
            self._versions[area_of(found.path)].get(found.path) == found.version
            for found in page.documents
        )

    async def _list(self) -> None:
        def ask(request: ListDocumentsRequest) -> Awaitable[ListDocumentsResponse]:
            return call("memory", self._memory.ListDocuments, request, self._journal)

        self._versions = defaultdict(dict)
        async for page in paging.all_pages(ask, ListDocumentsRequest(page_size=_PAGE)):
            for document in page.documents:
                self._versions[area_of(document.path)][document.path] = document.version
