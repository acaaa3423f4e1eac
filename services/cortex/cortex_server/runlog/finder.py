"""Finds and describes runs from their files, through the index."""

import asyncio
from collections.abc import Callable, Mapping
from datetime import tzinfo
from itertools import islice
from pathlib import Path

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event
from cortex_common.errors import NotFound, NotReady, quoted, suggest

from ..journal.paths import ACTIVE_SUFFIX, Journal
from .index import RunIndex
from .oversize import whole
from .reader import LogFile
from .run_info import read_run_info
from .scan import Scanner, restore_day_indexes


class RunFinder:
    def __init__(
        self, root: Journal, timezone: Callable[[Journal], tzinfo], index: RunIndex, *, shared: bool
    ) -> None:
        """A `shared` journal has other replicas, which put their own logs in the index."""
        self.root, self._timezone = root, timezone
        self.index = index
        self._shared = shared
        self._scanners: dict[str, Scanner] = {}
        self._scanning = asyncio.Lock()

    def journal(self, user: str) -> Journal:
        return self.root.for_user(user)

    def timezone(self, user: str) -> tzinfo:
        return self._timezone(self.journal(user))

    async def open(self) -> list[Journal]:
        """Bring the indexes up to date. Returns every user's journal."""
        journals = self.root.all_users()
        for journal in journals:
            async with self._scanning:
                await self._scanner(journal).scan(self._timezone(journal))
            await restore_day_indexes(self.index, journal)
        return journals

    def writes_in(self, journal: Journal, folder: Path) -> None:
        self._scanner(journal).writes_in(folder)

    async def refresh(self, user: str) -> None:
        """Take in the logs that others have put in the journal."""
        await self._scan(self.journal(user))

    async def newest(
        self, user: str, filters: Mapping[str, str], limit: int, before: tuple[int, str] | None
    ) -> list[RunInfo]:
        if before is None:
            await self.refresh(user)
        return await self.index.newest(user, filters, limit, before)

    async def describe(self, user: str, use_id: str) -> RunInfo:
        path = await self._path(user, use_id)
        _, info = await asyncio.to_thread(
            read_run_info, self.journal(user), path, self.timezone(user)
        )
        return info

    async def log_file(self, user: str, use_id: str, field: str = "use_id") -> LogFile:
        return LogFile.at(await self._path(user, use_id, field))

    async def events(self, user: str, use_id: str, most: int | None = None) -> list[Event]:
        """The whole events of one of Cortex's own runs, to carry on from."""
        file, journal = await self.log_file(user, use_id), self.journal(user)
        file.require_ours("continued")
        # Opened before any wait, since the run may end and its log be renamed.
        with file.path.open("rb") as content:
            lines = islice(enumerate(content, 1), most)
            return await asyncio.to_thread(
                list, (whole(journal, file.event(*line)) for line in lines)
            )

    async def events_if_any(self, user: str, use_id: str, most: int | None = None) -> list[Event]:
        """Empty if the log has been deleted or damaged, which must not end its chat."""
        try:
            return await self.events(user, use_id, most)
        except (FileNotFoundError, NotFound, NotReady):
            return []

    async def _path(self, user: str, use_id: str, field: str = "use_id") -> Path:
        journal = self.journal(user)
        for scanned in (False, True):
            if info := await self.index.get(user, use_id):
                # Another replica may have renamed it since.
                for name in (info.log_path, info.log_path.replace(ACTIVE_SUFFIX, ".jsonl")):
                    if (path := journal.root / name).is_file():
                        return path
                # A network volume may be slow to show a file, so its absence proves nothing.
                if not self._shared:
                    await self.index.forget(user, [info.log_path])
            if not scanned:
                await self._scan(journal, use_id)
        latest = [info.use_id for info in await self.index.newest(user, {}, 5, None)]
        hint = suggest(use_id, latest) or " No run has been made yet."
        raise NotFound(f"{field}: there is no run {quoted(use_id)}.{hint}")

    async def _scan(self, journal: Journal, use_id: str = "") -> None:
        async with self._scanning:
            timezone = self._timezone(journal)
            await self._scanner(journal).scan(timezone, shared=self._shared, use_id=use_id)

    def _scanner(self, journal: Journal) -> Scanner:
        if journal.user not in self._scanners:
            self._scanners[journal.user] = Scanner(self.index, journal)
        return self._scanners[journal.user]
