"""One SQLite file a user, worked on in threads, one transaction a call."""

import asyncio
import contextlib
import sqlite3
import threading
import weakref
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from cortex_common.errors import CortexError, NotReady, OverLimit, Unavailable

from ..search.candidates import SearchIndex
from . import schema
from .index import SqliteSearchIndex
from .store import SqliteStore
from .vector_cache import VectorCache

if TYPE_CHECKING:
    from ..embedding.encoder import Encoder

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")
Work = Callable[[SqliteStore, RequestT], ResponseT]

_THREADS = 4
_BUSY_SECONDS = 30
_PRAGMAS = (
    "synchronous = FULL",
    "fullfsync = ON",  # On macOS a plain fsync stops at the drive's cache.
    "foreign_keys = ON",
    "secure_delete = ON",
    "journal_size_limit = 16777216",  # Or the log stays as large as the largest import.
)
_UNWRITABLE = (NotReady, "Check that this user may read and write it and its folder.")
_DAMAGED = (NotReady, "Restore it from a backup, or move it away to start an empty memory.")
_FAULTS: dict[int, tuple[type[CortexError], str]] = {
    sqlite3.SQLITE_FULL: (OverLimit, "Nothing was changed. Free some space and try again."),
    sqlite3.SQLITE_IOERR: (Unavailable, "Check the disk and its free space, and try again."),
    sqlite3.SQLITE_BUSY: (Unavailable, "Another program is writing to it. Try again."),
    sqlite3.SQLITE_CANTOPEN: _UNWRITABLE,
    sqlite3.SQLITE_READONLY: _UNWRITABLE,
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


class SqliteBackend:
    """Holds at most `most_idle` connections, and one more for each thread that is at work."""

    shared = False

    def __init__(self, folder: Path, most_idle: int, cache_bytes: int = 0) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise NotReady(
                f"Cannot keep memory in {folder}: {error.strerror}. "
                "Set CORTEX_MEMORY_DIR to a folder that this user may write."
            ) from None
        self._folder = folder
        self._cache = VectorCache(cache_bytes)
        self._most_idle = most_idle
        self._idle: dict[SqliteStore, Path] = {}  # Least recently used first.
        self._idle_lock = threading.Lock()
        self._migration_lock = threading.Lock()
        # Readers have threads of their own, so that they never queue behind an import.
        self._readers = ThreadPoolExecutor(_THREADS, "memory-read")
        self._writers = ThreadPoolExecutor(_THREADS, "memory-write")
        self._turns = weakref.WeakValueDictionary[str, asyncio.Lock]()

    async def read(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Run `work` on a snapshot that holds every write answered so far."""
        return await asyncio.wrap_future(
            self._readers.submit(self._transact, user, "BEGIN", work, request)
        )

    async def write(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Run `work` and put its changes on disk, all or none."""
        # A file has one writer at a time. The others wait here, in order, holding no thread.
        async with self._turns.setdefault(user, asyncio.Lock()):
            return await asyncio.wrap_future(
                self._writers.submit(self._transact, user, "BEGIN IMMEDIATE", work, request)
            )

    async def erase(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Like `write`, and then nothing that has been deleted is left in the user's files."""

        def wiping(db: SqliteStore, request: RequestT) -> ResponseT:
            response = work(db, request)
            db.commit()
            try:
                db.wipe()
            except sqlite3.OperationalError as error:
                raise NotReady(
                    f"The text is deleted, but is not yet wiped from memory's file: {error}. "
                    "Forget it again once the disk has room and no other program uses the file. "
                    "That wipes it, even though the id is then not found."
                ) from error
            return response

        try:
            return await self.write(user, wiping, request)
        finally:
            self._cache.drop(user)

    async def read_index(
        self, user: str, encoder: "Encoder | None", work: Callable[[SearchIndex], ResponseT]
    ) -> ResponseT:
        return await self.read(
            user, lambda db, _: work(SqliteSearchIndex(db, user, self._cache, encoder)), None
        )

    @contextlib.asynccontextmanager
    async def embedding(self, user: str) -> AsyncIterator[bool]:
        yield True

    async def users(self) -> list[str]:
        return [path.stem for path in self._folder.glob("*.sqlite")]

    def close(self) -> None:
        self._readers.shutdown(cancel_futures=True)
        self._writers.shutdown(cancel_futures=True)
        for db in self._idle:
            db.close()

    def _transact(
        self, user: str, begin: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        path = self._folder / f"{user}.sqlite"
        try:
            db = self._take(path) or self._open(path)
            try:
                with db:
                    db.execute(begin)
                    return work(db, request)
            finally:
                self._put_back(db, path)
        except sqlite3.Error as error:
            # The low byte of an extended result code is its family.
            if fault := _FAULTS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF):
                kind, advice = fault
                raise kind(f"Cannot use {path}: {error}. {advice}") from error
            raise

    def _take(self, path: Path) -> SqliteStore | None:
        with self._idle_lock:
            for db in reversed(self._idle):
                if self._idle[db] == path:
                    del self._idle[db]
                    return db
        return None

    def _put_back(self, db: SqliteStore, path: Path) -> None:
        with self._idle_lock:
            self._idle[db] = path
            if len(self._idle) <= self._most_idle:
                return
            oldest = next(iter(self._idle))
            del self._idle[oldest]
        oldest.close()

    def _open(self, path: Path) -> SqliteStore:
        db = sqlite3.connect(
            path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, factory=SqliteStore
        )
        try:
            for pragma in _PRAGMAS:
                db.execute(f"PRAGMA {pragma}")
            if schema.pending(db, str(path)):
                # Two connections that switch a new file to WAL at once fail instead of waiting.
                with self._migration_lock:
                    schema.migrate(db, str(path))
        except BaseException:
            db.close()
            raise
        db.row_factory = sqlite3.Row
        return db
