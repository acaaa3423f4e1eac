"""The index of runs on one machine. It is a cache: a scan rebuilds it from the logs."""

import asyncio
import contextlib
import sqlite3
from collections.abc import Sequence
from pathlib import Path

import structlog

from cortex.v1.cortex_pb2 import RunInfo

from .index import FILTERS, ROW, Row, RunIndex, row_of

log = structlog.get_logger()

# Raise it with any change to the tables or to `RunInfo`'s meaning: the index is then rebuilt.
_VERSION = 2
_SCHEMA = f"""
CREATE TABLE runs ({", ".join(ROW)}, UNIQUE (user_key, use_id));
CREATE TABLE folders (user_key, path, mtime, PRIMARY KEY (user_key, path));
CREATE INDEX by_time ON runs (user_key, ts, use_id);
CREATE INDEX by_change ON runs (user_key, last_ts);
CREATE INDEX by_request ON runs (user_key, request_id);
CREATE INDEX by_path ON runs (user_key, log_path);
{"".join(f"CREATE INDEX by_{key} ON runs (user_key, {key}, ts, use_id);" for key in FILTERS)}
PRAGMA user_version = {_VERSION};
"""
_INSERT = f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * len(ROW))})"
_FLUSH_SECONDS = 0.5


class SqliteRunIndex(RunIndex):
    """Rows wait in memory for a moment, so that a short run costs one write, not one an event."""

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
        self._timer: asyncio.TimerHandle | None = None

    def put(self, user: str, info: RunInfo, ours: bool = True) -> None:
        self._unsaved[user, info.use_id] = info, ours
        if info.request_id:
            self._unsaved_requests[user, info.request_id] = info
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self._flush)

    def close(self) -> None:
        self._flush()
        with contextlib.suppress(sqlite3.Error):
            self._db.close()

    async def rows(self, query: str, *values: object) -> list[Row]:
        if self._flush():
            return self._db.execute(query, values).fetchall()
        # On a full disk, the unsaved rows are seen from inside a transaction that is never kept.
        try:
            with contextlib.suppress(sqlite3.OperationalError):
                self._db.executemany(_INSERT, self._unsaved_rows())
            return self._db.execute(query, values).fetchall()
        finally:
            self._db.rollback()

    async def add_found(self, user: str, found: Sequence[tuple[RunInfo, bool]]) -> None:
        for info, ours in found:
            self.put(user, info, ours)
        self._flush()

    async def forget(self, user: str, log_paths: Sequence[str]) -> None:
        self._flush()
        rows = [(user, path) for path in log_paths]
        self._write("DELETE FROM runs WHERE user_key = ? AND log_path = ?", rows)

    async def mark_scanned(self, user: str, folder: str, mtime: int) -> None:
        if self._flush():
            self._write("INSERT OR REPLACE INTO folders VALUES (?, ?, ?)", [(user, folder, mtime)])

    async def get(self, user: str, use_id: str) -> RunInfo | None:
        if unsaved := self._unsaved.get((user, use_id)):
            return unsaved[0]
        return self._saved("use_id", user, use_id)

    async def by_request_id(self, user: str, request_id: str) -> RunInfo | None:
        unsaved = self._unsaved_requests.get((user, request_id))
        return unsaved or self._saved("request_id", user, request_id)

    def _saved(self, column: str, user: str, value: str) -> RunInfo | None:
        query = f"SELECT info FROM runs WHERE user_key = ? AND {column} = ?"
        row = self._db.execute(query, [user, value]).fetchone()
        return RunInfo.FromString(row[0]) if row else None

    def _flush(self) -> bool:
        """On a full disk the rows stay in memory until there is room."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if (rows := self._unsaved_rows()) and not self._write(_INSERT, rows):
            return False
        self._unsaved.clear()
        self._unsaved_requests.clear()
        return True

    def _unsaved_rows(self) -> list[Row]:
        return [row_of(user, info, ours) for (user, _), (info, ours) in self._unsaved.items()]

    def _write(self, statement: str, rows: Sequence[Row]) -> bool:
        try:
            with self._db:
                self._db.executemany(statement, rows)
        except sqlite3.OperationalError as error:
            log.warning("cannot save the index of runs", reason=str(error))
            return False
        return True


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
