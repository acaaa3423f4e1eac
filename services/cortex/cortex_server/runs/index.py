"""A SQLite index of all users' runs. It is a cache: `scan` rebuilds it from the logs."""

import contextlib
import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path

import structlog

from cortex.v1.cortex_pb2 import RunInfo

log = structlog.get_logger()

# Raise it with any change to the tables or to `RunInfo`'s meaning: the index is then rebuilt.
_VERSION = 1
FILTERS = ("name", "status", "day", "facet", "chat_id", "session_id")
_COLUMNS = ("use_id", "ts", "last_ts", "request_id", "log_path", *FILTERS)
_SCHEMA = f"""
CREATE TABLE runs (user, ours, info, {", ".join(_COLUMNS)}, UNIQUE (user, use_id));
CREATE TABLE folders (user, path, mtime, PRIMARY KEY (user, path));
CREATE INDEX by_time ON runs (user, ts, use_id);
CREATE INDEX by_change ON runs (user, last_ts);
CREATE INDEX by_request ON runs (user, request_id);
CREATE INDEX by_path ON runs (user, log_path);
{"".join(f"CREATE INDEX by_{key} ON runs (user, {key}, ts, use_id);" for key in FILTERS)}
PRAGMA user_version = {_VERSION};
"""
_INSERT = f"INSERT OR REPLACE INTO runs VALUES (?, ?, ?{', ?' * len(_COLUMNS)})"


class RunIndex:
    """Rows wait in memory until `flush`, so that a short run costs one write, not three."""

    def __init__(self, path: Path) -> None:
        try:
            self._db = _open(path)
        except sqlite3.DatabaseError as error:
            log.warning("rebuilding the index of runs", reason=str(error))
            for suffix in ("", "-wal", "-shm"):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            self._db = _open(path)
        self._unsaved: dict[tuple[str, str], tuple[RunInfo, bool]] = {}
        self._unsaved_requests: dict[tuple[str, str], RunInfo] = {}

    def put(self, user: str, info: RunInfo, ours: bool = True) -> None:
        self._unsaved[user, info.use_id] = info, ours
        if info.request_id:
            self._unsaved_requests[user, info.request_id] = info

    def flush(self) -> bool:
        """On a full disk the rows stay in memory, where `get` and `by_request_id` find them."""
        rows = [
            (user, ours, _packed(info), *(getattr(info, column) for column in _COLUMNS))
            for (user, _), (info, ours) in self._unsaved.items()
        ]
        if rows and not self._write(_INSERT, rows):
            return False
        self._unsaved.clear()
        self._unsaved_requests.clear()
        return True

    def forget(self, user: str, log_paths: Iterable[str]) -> None:
        self.flush()
        rows = [(user, path) for path in log_paths]
        self._write("DELETE FROM runs WHERE user = ? AND log_path = ?", rows)

    def get(self, user: str, use_id: str) -> RunInfo | None:
        if unsaved := self._unsaved.get((user, use_id)):
            return unsaved[0]
        return next(iter(self._select("user = ? AND use_id = ?", user, use_id)), None)

    def by_request_id(self, user: str, request_id: str) -> RunInfo | None:
        if unsaved := self._unsaved_requests.get((user, request_id)):
            return unsaved
        return next(iter(self._select("user = ? AND request_id = ?", user, request_id)), None)

    def newest(
        self,
        user: str,
        filters: Mapping[str, str],
        limit: int,
        before: tuple[int, str] | None = None,
    ) -> list[RunInfo]:
        self.flush()
        used = [key for key in FILTERS if filters.get(key)]
        where = "user = ?" + "".join(f" AND {key} = ?" for key in used)
        values: list[str | int] = [user, *(filters[key] for key in used)]
        if before:
            where += " AND (ts, use_id) < (?, ?)"
            values += before
        return self._select(f"{where} ORDER BY ts DESC, use_id DESC LIMIT ?", *values, limit)

    def changed_since(
        self, user: str, ts: int, filters: Mapping[str, str]
    ) -> list[tuple[int, str]]:
        """The start and the id of each run with an event at or after `ts`, oldest first."""
        self.flush()
        used = [key for key in FILTERS if filters.get(key)]
        where = "user = ? AND last_ts >= ?" + "".join(f" AND {key} = ?" for key in used)
        values = [user, ts, *(filters[key] for key in used)]
        return sorted(self._db.execute(f"SELECT ts, use_id FROM runs WHERE {where}", values))

    def latest_in_session(self, user: str, session_id: str) -> tuple[RunInfo | None, bool]:
        """The run, and whether Cortex wrote it."""
        self.flush()
        row = self._db.execute(
            "SELECT info, ours FROM runs WHERE user = ? AND session_id = ? "
            "ORDER BY ts DESC, use_id DESC LIMIT 1",
            [user, session_id],
        ).fetchone()
        return (RunInfo.FromString(row[0]), bool(row[1])) if row else (None, False)

    def session_of_chat(self, user: str, chat_id: str) -> str:
        """The session of the chat's latest run that is not a handoff, or "" for a new chat."""
        self.flush()
        where = "user = ? AND chat_id = ? AND ours AND request_id NOT GLOB 'handoff:*'"
        found = self._select(f"{where} ORDER BY ts DESC, use_id DESC LIMIT 1", user, chat_id)
        return found[0].session_id if found else ""

    def session_between(self, user: str, session_id: str, after: str, before: str) -> list[str]:
        """The ids of a session's runs between two ids, in order."""
        self.flush()
        rows = self._db.execute(
            "SELECT use_id FROM runs INDEXED BY by_session_id "
            "WHERE user = ? AND session_id = ? AND use_id > ? AND use_id < ?",
            [user, session_id, after, before],
        )
        return sorted(use_id for (use_id,) in rows)

    def unfinished(self, user: str) -> list[RunInfo]:
        """Cortex's own runs whose logs are still active, oldest first."""
        self.flush()
        statuses = "status IN ('queued', 'running', 'waiting')"
        return self._select(f"user = ? AND {statuses} AND ours ORDER BY +use_id", user)

    def days(self, user: str) -> list[str]:
        self.flush()
        rows = self._db.execute("SELECT DISTINCT day FROM runs WHERE user = ?", [user])
        return [day for (day,) in rows]

    def ended_on(self, user: str, day: str) -> list[RunInfo]:
        """Cortex's own finished runs of a day, oldest first."""
        ended = "+status IN ('completed', 'error')"
        return self._select(f"user = ? AND day = ? AND ours AND {ended} ORDER BY ts", user, day)

    def highest_id(self, user: str) -> int:
        self.flush()
        found = self._select(
            f"user = ? AND use_id < ':' AND use_id GLOB '{'[0-9]' * 13}' "
            "ORDER BY use_id DESC LIMIT 1",
            user,
        )
        return int(found[0].use_id) if found else 0

    def paths_in(self, user: str, folder: str) -> set[str]:
        """The logs known directly in `folder`."""
        self.flush()
        # "0" is the character after "/", so the range is everything under the folder.
        rows = self._db.execute(
            "SELECT log_path FROM runs WHERE user = ? AND log_path > ? AND log_path < ?",
            [user, f"{folder}/", f"{folder}0"],
        )
        return {path for (path,) in rows if path.rpartition("/")[0] == folder}

    def folders(self, user: str) -> dict[str, int]:
        """When each folder of logs had last changed, as of its latest scan."""
        return dict(self._db.execute("SELECT path, mtime FROM folders WHERE user = ?", [user]))

    def mark_scanned(self, user: str, folder: str, mtime: int) -> None:
        if self.flush():
            self._write("INSERT OR REPLACE INTO folders VALUES (?, ?, ?)", [(user, folder, mtime)])

    def close(self) -> None:
        self.flush()
        with contextlib.suppress(sqlite3.Error):
            self._db.close()

    def _select(self, where: str, *values: str | int) -> list[RunInfo]:
        rows = self._db.execute(f"SELECT info FROM runs WHERE {where}", values)
        return [RunInfo.FromString(info) for (info,) in rows]

    def _write(self, statement: str, rows: Iterable[tuple[object, ...]]) -> bool:
        try:
            with self._db:
                self._db.executemany(statement, rows)
        except sqlite3.OperationalError as error:
            log.warning("cannot save the index of runs", reason=str(error))
            return False
        return True


def without_result(info: RunInfo) -> RunInfo:
    brief = RunInfo()
    brief.CopyFrom(info)
    brief.ClearField("result")
    return brief


def _packed(info: RunInfo) -> bytes:
    return without_result(info).SerializeToString()


def _open(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path)
    try:
        for pragma in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
            db.execute(f"PRAGMA {pragma}")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version == 0:
            db.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        elif version != _VERSION:
            raise sqlite3.DatabaseError(f"its version is {version}, not {_VERSION}")
    except sqlite3.DatabaseError:
        db.close()
        raise
    return db
