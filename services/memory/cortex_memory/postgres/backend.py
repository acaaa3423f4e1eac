"""`Backend` on PostgreSQL. A replica keeps nothing between calls, so none can be out of date."""

import asyncio
import contextlib
import time
import weakref
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import psycopg
import structlog
from psycopg import errors, sql
from psycopg_pool import ConnectionPool, PoolTimeout

from cortex_common.errors import OverLimit, Unavailable
from cortex_common.postgres import DOWN, migrate

from ..backend import RequestT, ResponseT, Work
from ..search.candidates import SearchIndex
from .index import PostgresSearchIndex
from .schema import MIGRATIONS
from .store import PostgresStore

if TYPE_CHECKING:
    from ..embedding.encoder import Encoder

log = structlog.get_logger()

_THREADS = 4
_ATTEMPT_SECONDS = 2
# A replica that is paused in a transaction loses its locks after the timeout. A plan made for one
# user's rows or for an empty table may be very slow for the next, so none is kept.
_SETTINGS = """
    SET LOCAL idle_in_transaction_session_timeout = '30s'; SET LOCAL jit = off;
    SET LOCAL plan_cache_mode = force_custom_plan;
    SELECT set_config('search_path', 'cortex_memory,' || current_setting('search_path'), true),
        set_config('cortex_memory.user_key', {user}, true);"""
_KNOWN = "SELECT FROM users WHERE user_key = {user}"
_READ = f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {_SETTINGS} {_KNOWN}"
_WRITE = f"BEGIN ISOLATION LEVEL READ COMMITTED; {_SETTINGS} {_KNOWN} FOR UPDATE"
_ENROL = f"""ROLLBACK; BEGIN ISOLATION LEVEL READ COMMITTED; {_SETTINGS}
    INSERT INTO users VALUES ({{user}}) ON CONFLICT DO NOTHING;
    INSERT INTO workspaces (key, id, name) VALUES (1, 'default', 'Default') ON CONFLICT DO NOTHING;
    INSERT INTO conversations (key, id) VALUES (1, 'default') ON CONFLICT DO NOTHING; COMMIT"""
_CLAIM = f"""BEGIN; {_SETTINGS}
    SELECT WHERE pg_try_advisory_xact_lock(hashtextextended('memory embeds ' || {{user}}, 0))"""
_BEHIND = """
    SELECT user_key FROM cortex_memory.users u LEFT JOIN cortex_memory.all_embedded USING (user_key)
    WHERE (SELECT max(key) FROM cortex_memory.all_items WHERE user_key = u.user_key)
        > coalesce(last, 0)"""


class PostgresBackend:
    shared = True

    def __init__(self, url: str) -> None:
        """Brings the schema up to date."""
        migrate(url, "memory", MIGRATIONS)
        self._pool = ConnectionPool(
            url,
            min_size=1,
            max_size=2 * _THREADS + 1,  # One more holds the claim to embed.
            open=True,
            timeout=_ATTEMPT_SECONDS,
            # The pool's own backoff grows without bound. Giving up makes the next call try.
            reconnect_timeout=1,
            kwargs={
                "autocommit": True,
                "connect_timeout": 5,
                "client_encoding": "UTF8",
                # Or a server that vanishes would hold a thread for as long as TCP is patient.
                "keepalives_idle": 5,
                "keepalives_interval": 5,
                "tcp_user_timeout": 15_000,
            },
        )
        # Set when no connection can be had, so that a queue of callers is refused at once.
        self._down_until = 0.0
        # Readers have threads of their own, so that they never queue behind an import.
        self._readers = ThreadPoolExecutor(_THREADS, "memory-read")
        self._writers = ThreadPoolExecutor(_THREADS, "memory-write")
        self._claims = ThreadPoolExecutor(1, "memory-claim")
        self._turns = weakref.WeakValueDictionary[str, asyncio.Lock]()

    async def read(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        return await asyncio.wrap_future(
            self._readers.submit(self._transact, user, _READ, work, request)
        )

    async def write(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        # The user's row is the lock among replicas. Within one, writers wait holding no thread.
        async with self._turns.setdefault(user, asyncio.Lock()):
            return await asyncio.wrap_future(
                self._writers.submit(self._transact, user, _WRITE, work, request)
            )

    async def erase(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Only a rewrite of the tables would wipe the rows, and that would stop every user."""
        return await self.write(user, work, request)

    async def read_index(
        self, user: str, encoder: "Encoder | None", work: Callable[[SearchIndex], ResponseT]
    ) -> ResponseT:
        return await self.read(user, lambda db, _: work(PostgresSearchIndex(db, encoder)), None)

    @contextlib.asynccontextmanager
    async def embedding(self, user: str) -> AsyncIterator[bool]:
        """The claim only saves work: `vectors.save` is right without it."""
        held = contextlib.ExitStack()

        def claim() -> bool:
            return held.enter_context(self._begun(_CLAIM, user))[1]

        try:
            yield await asyncio.wrap_future(self._claims.submit(claim))
        finally:
            await asyncio.wrap_future(self._claims.submit(held.close))

    async def users(self) -> list[str]:
        def behind() -> list[str]:
            with self._connection() as db:
                return [user for (user,) in db.execute(_BEHIND)]

        return await asyncio.wrap_future(self._readers.submit(behind))

    def close(self) -> None:
        for threads in (self._readers, self._writers, self._claims):
            threads.shutdown(cancel_futures=True)
        self._pool.close(timeout=0.5)

    def _transact(
        self, user: str, begin: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        with self._begun(begin, user) as (db, known):
            if not known:
                _run(db, _ENROL, user)
                _run(db, begin, user)
            return work(PostgresStore(db, user), request)

    @contextlib.contextmanager
    def _begun(self, begin: str, user: str) -> Iterator[tuple[psycopg.Connection, bool]]:
        """A transaction, and whether `begin` ended by finding a row. It commits unless it fails."""
        begun = False
        try:
            with self._connection() as db:
                found, begun = _run(db, begin, user), True
                yield db, found
        except Unavailable:
            if begun:
                raise
            # The connection may have died while idle, in an outage that is over.
            with self._connection() as db:
                yield db, _run(db, begin, user)

    @contextlib.contextmanager
    def _connection(self) -> Iterator[psycopg.Connection]:
        if self._down_until > time.monotonic():
            raise Unavailable(DOWN)
        try:
            with self._pool.connection() as db:
                yield db
        except PoolTimeout:
            self._down_until = time.monotonic() + 0.5
            raise Unavailable(DOWN) from None
        except errors.DiskFull:
            raise OverLimit(
                "The database's disk is full. Nothing was changed. Free some space and try again."
            ) from None
        except (
            psycopg.OperationalError,
            errors.IdleInTransactionSessionTimeout,
            errors.ReadOnlySqlTransaction,  # The server has become a standby.
        ) as error:
            log.warning("the database failed", error=error.diag.message_primary or str(error))
            # After a restart of the server, the pool's other connections are dead as well.
            self._pool.drain()
            raise Unavailable(DOWN) from None


async def open_when_up(url: str) -> PostgresBackend:
    while True:
        try:
            return await asyncio.to_thread(PostgresBackend, url)
        except Unavailable as error:
            log.warning("waiting for the database", reason=str(error))
            await asyncio.sleep(1)


def _run(db: psycopg.Connection, statements: str, user: str) -> bool:
    """In one round trip. Whether the last statement found a row."""
    cursor = db.execute(sql.SQL(statements).format(user=user), prepare=False)
    return cursor.set_result(-1).rowcount > 0
