"""The index of all users' runs: every query, in SQL that SQLite and PostgreSQL both take."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from cortex.v1.cortex_pb2 import RunInfo

FILTERS = ("name", "status", "day", "facet", "chat_id", "session_id")
COLUMNS = ("use_id", "ts", "last_ts", "request_id", "log_path", *FILTERS)
ROW = ("user_key", "ours", "info", *COLUMNS)
UNFINISHED = "status IN ('queued', 'running', 'waiting')"
_LATEST = "ORDER BY ts DESC, use_id DESC LIMIT"
Row = tuple[Any, ...]


class RunIndex(ABC):
    @abstractmethod
    async def rows(self, query: str, *values: object) -> list[Row]:
        """The result of one statement, whose placeholders are question marks."""

    @abstractmethod
    async def add_found(self, user: str, found: Sequence[tuple[RunInfo, bool]]) -> None:
        """Record the runs that a scan found, each with whether Cortex wrote it."""

    @abstractmethod
    async def forget(self, user: str, log_paths: Sequence[str]) -> None:
        """Drop the runs whose logs are gone."""

    @abstractmethod
    async def mark_scanned(self, user: str, folder: str, mtime: int) -> None: ...

    async def get(self, user: str, use_id: str) -> RunInfo | None:
        return next(iter(await self._select(user, "use_id = ?", use_id)), None)

    async def by_request_id(self, user: str, request_id: str) -> RunInfo | None:
        return next(iter(await self._select(user, "request_id = ?", request_id)), None)

    async def newest(
        self, user: str, filters: Mapping[str, str], limit: int, before: tuple[int, str] | None
    ) -> list[RunInfo]:
        where, values = _matching(filters)
        if before:
            where, values = f"{where} AND (ts, use_id) < (?, ?)", [*values, *before]
        return await self._select(user, f"{where} {_LATEST} ?", *values, limit)

    async def changed_since(
        self, user: str, ts: int, filters: Mapping[str, str]
    ) -> list[tuple[int, str]]:
        """The start and the id of each run with an event at or after `ts`, oldest first."""
        where, values = _matching(filters)
        query = f"SELECT ts, use_id FROM runs WHERE user_key = ? AND last_ts >= ? AND {where}"
        return sorted(await self.rows(query, user, ts, *values))

    async def latest_in_session(self, user: str, session_id: str) -> tuple[RunInfo | None, bool]:
        """The run, and whether Cortex wrote it."""
        query = f"SELECT info, ours FROM runs WHERE user_key = ? AND session_id = ? {_LATEST} 1"
        for info, ours in await self.rows(query, user, session_id):
            return RunInfo.FromString(info), bool(ours)
        return None, False

    async def session_of_chat(self, user: str, chat_id: str) -> str:
        """The session of the chat's latest run that is not a handoff, or "" for a new chat."""
        where = f"chat_id = ? AND ours AND substr(request_id, 1, 8) != 'handoff:' {_LATEST} 1"
        return next((info.session_id for info in await self._select(user, where, chat_id)), "")

    async def session_between(
        self, user: str, session_id: str, after: str, before: str
    ) -> list[str]:
        """The ids of a session's runs between two ids, in order."""
        query = "SELECT use_id FROM runs WHERE user_key = ? AND session_id = ?"
        rows = await self.rows(query, user, session_id)
        return sorted(use_id for (use_id,) in rows if after < use_id < before)

    async def unfinished(self, user: str) -> list[RunInfo]:
        """Cortex's own runs whose logs are still active, oldest first."""
        return sorted(await self._select(user, f"{UNFINISHED} AND ours"), key=lambda r: r.use_id)

    async def ours_since(self, user: str, ts: int) -> list[RunInfo]:
        """Cortex's own runs with an event at or after `ts`."""
        return await self._select(user, "last_ts >= ? AND ours", ts)

    async def days(self, user: str) -> list[str]:
        rows = await self.rows("SELECT DISTINCT day FROM runs WHERE user_key = ?", user)
        return [day for (day,) in rows]

    async def ended_on(self, user: str, day: str) -> list[RunInfo]:
        """Cortex's own finished runs of a day, oldest first."""
        return await self._select(user, f"day = ? AND ours AND NOT {UNFINISHED} ORDER BY ts", day)

    async def highest_id(self, user: str) -> int:
        # ":" is the character after "9".
        where = "use_id < ':' AND length(use_id) = 13 ORDER BY use_id DESC LIMIT 10"
        ids = (info.use_id for info in await self._select(user, where))
        return max((int(use_id) for use_id in ids if use_id.isdecimal()), default=0)

    async def paths_in(self, user: str, folder: str) -> set[str]:
        """The logs known directly in `folder`."""
        # "0" is the character after "/", so the range is everything under the folder.
        query = "SELECT log_path FROM runs WHERE user_key = ? AND log_path > ? AND log_path < ?"
        rows = await self.rows(query, user, f"{folder}/", f"{folder}0")
        return {path for (path,) in rows if path.rpartition("/")[0] == folder}

    async def folders(self, user: str) -> dict[str, int]:
        """When each folder of logs had last changed, as of its latest scan."""
        rows = await self.rows("SELECT path, mtime FROM folders WHERE user_key = ?", user)
        return dict(rows)

    async def _select(self, user: str, where: str, *values: object) -> list[RunInfo]:
        rows = await self.rows(
            f"SELECT info FROM runs WHERE user_key = ? AND {where}", user, *values
        )
        return [RunInfo.FromString(info) for (info,) in rows]


def without_result(info: RunInfo) -> RunInfo:
    brief = RunInfo()
    brief.CopyFrom(info)
    brief.ClearField("result")
    return brief


def row_of(user: str, info: RunInfo, ours: bool) -> Row:
    """The values of `ROW`."""
    packed = without_result(info).SerializeToString()
    return user, ours, packed, *(getattr(info, column) for column in COLUMNS)


def _matching(filters: Mapping[str, str]) -> tuple[str, list[object]]:
    used = [key for key in FILTERS if filters.get(key)]
    return " AND ".join(["1 = 1", *(f"{key} = ?" for key in used)]), [filters[key] for key in used]
