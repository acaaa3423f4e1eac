"""PostgreSQL for runs: the schema, a pool that rides out restarts, and the index."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from contextvars import ContextVar

import psycopg
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from cortex.v1.cortex_pb2 import RunInfo
from cortex_common.errors import Unavailable
from cortex_common.postgres import DOWN, migrate

from ...runlog.index import ROW, UNFINISHED, Row, RunIndex, row_of

# Set in a run's task: an accepted run waits for the database, where a caller is refused.
patient = ContextVar("patient", default=False)

# Append only: a database records how many of these it has had.
MIGRATIONS = (
    """
    CREATE SCHEMA cortex;
    SET LOCAL search_path = cortex;
    CREATE TABLE replicas (id text PRIMARY KEY, expires timestamptz NOT NULL);
    CREATE TABLE last_id (id bigint NOT NULL);
    INSERT INTO last_id VALUES (0);
    CREATE TABLE runs (
        user_key text NOT NULL, ours boolean NOT NULL, info bytea NOT NULL,
        use_id text COLLATE "C" NOT NULL, ts bigint NOT NULL, last_ts bigint NOT NULL,
        request_id text NOT NULL, log_path text COLLATE "C" NOT NULL, name text NOT NULL,
        status text NOT NULL, day text NOT NULL, facet text NOT NULL, chat_id text NOT NULL,
        session_id text NOT NULL,
        owner text REFERENCES replicas ON DELETE SET NULL, claim text,
        changed timestamptz NOT NULL DEFAULT now(),
        PRIMARY KEY (user_key, use_id)
    );
    CREATE UNIQUE INDEX one_run_a_request ON runs (user_key, request_id)
        WHERE request_id != '' AND ours;
    CREATE INDEX by_owner ON runs (owner) WHERE owner IS NOT NULL;
    CREATE INDEX unowned ON runs (use_id)
        WHERE owner IS NULL AND ours AND status IN ('queued', 'running', 'waiting');
    CREATE INDEX by_commit ON runs (user_key, changed);
    CREATE INDEX by_time ON runs (user_key, ts, use_id);
    CREATE INDEX by_change ON runs (user_key, last_ts);
    CREATE INDEX by_request ON runs (user_key, request_id);
    CREATE INDEX by_path ON runs (user_key, log_path);
    CREATE INDEX by_name ON runs (user_key, name, ts, use_id);
    CREATE INDEX by_status ON runs (user_key, status, ts, use_id);
    CREATE INDEX by_day ON runs (user_key, day, ts, use_id);
    CREATE INDEX by_facet ON runs (user_key, facet, ts, use_id);
    CREATE INDEX by_chat_id ON runs (user_key, chat_id, ts, use_id);
    CREATE INDEX by_session_id ON runs (user_key, session_id, ts, use_id);
    CREATE TABLE lines (
        user_key text, use_id text COLLATE "C", seq integer, start bigint NOT NULL,
        line bytea NOT NULL, PRIMARY KEY (user_key, use_id, seq)
    );
    CREATE TABLE orders (
        id text PRIMARY KEY, user_key text NOT NULL, use_id text COLLATE "C" NOT NULL,
        body bytea NOT NULL, made timestamptz NOT NULL DEFAULT now(), status text, message text
    );
    CREATE TABLE folders (user_key text, path text, mtime bigint, PRIMARY KEY (user_key, path));
    """,
)
CONNECT_SECONDS = 2
_STATEMENT_SECONDS = 15


class RunDatabase(RunIndex):
    def __init__(self, url: str, connections: int, lease_seconds: float) -> None:
        self._url = url

        async def configure(db: psycopg.AsyncConnection) -> None:
            await db.execute("SET search_path = cortex")
            # A replica that is paused while it holds a lock loses it with its lease.
            timeout = f"SET idle_in_transaction_session_timeout = {int(lease_seconds * 1000)}"
            await db.execute(timeout.encode())

        def pool(size: int) -> AsyncConnectionPool:
            return AsyncConnectionPool(
                url,
                min_size=1,
                max_size=size,
                open=False,
                configure=configure,
                timeout=CONNECT_SECONDS / 2,
                # The pool's own backoff grows without bound. Giving up makes the next call try.
                reconnect_timeout=1,
                kwargs={"autocommit": True, "connect_timeout": 5},
            )

        # Apart, so that neither a lock's holder nor the lease waits behind a burst of queries.
        self._pool, self._locks, self.urgent = pool(connections), pool(4), pool(1)
        self._turns = asyncio.Semaphore(connections)
        # Set when no connection can be had, so that a queue of callers is refused at once.
        self._down_until = 0.0

    async def open(self) -> None:
        await asyncio.to_thread(migrate, self._url, "runs", MIGRATIONS)
        for pool in (self._pool, self._locks, self.urgent):
            await pool.open()

    async def close(self) -> None:
        for pool in (self._pool, self._locks, self.urgent):
            await pool.close(timeout=0.5)

    async def rows(self, query: str, *values: object) -> list[Row]:
        """Every statement is its own transaction, and must be safe to repeat."""
        retried = False
        while True:
            try:
                # Waiting here rather than in the pool, a queue is not mistaken for an outage.
                async with self._turns:
                    if self._down_until > time.monotonic():
                        raise Unavailable(DOWN)
                    return await self.once(self._pool, query, *values)
            except Unavailable:
                if retried and not patient.get():
                    raise
            await asyncio.sleep(0.2 if retried else 0)
            retried = True

    async def once(self, pool: AsyncConnectionPool, query: str, *values: object) -> list[Row]:
        # PostgreSQL's text cannot hold a NUL, which a filter or another program's log might.
        clean = [value.replace("\0", "") if isinstance(value, str) else value for value in values]
        async with self._connection(pool) as db, asyncio.timeout(_STATEMENT_SECONDS):
            cursor = await db.execute(query.replace("?", "%s").encode(), clean, binary=True)
            return await cursor.fetchall() if cursor.description else []

    @contextlib.asynccontextmanager
    async def locked(self, key: str) -> AsyncIterator[None]:
        # A connection that has lain idle since a restart of the server fails its first use.
        with contextlib.suppress(Unavailable):
            await self.once(self._locks, "SELECT 1")
        async with contextlib.AsyncExitStack() as held:
            db = await held.enter_async_context(self._connection(self._locks))
            await db.execute("BEGIN")
            await db.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [key])
            yield
            # What was done under the lock is committed already, so a broken link is no failure.
            with contextlib.suppress(Unavailable):
                await held.aclose()

    async def add_found(self, user: str, found: Sequence[tuple[RunInfo, bool]]) -> None:
        if not found:
            return
        row = f"({', '.join('?' * len(ROW))}, 'epoch')"
        values = [value for info, ours in found for value in row_of(user, info, ours)]
        await self.rows(
            f"INSERT INTO runs ({', '.join(ROW)}, changed) VALUES {', '.join([row] * len(found))} "
            "ON CONFLICT DO NOTHING",
            *values,
        )

    async def forget(self, user: str, log_paths: Sequence[str]) -> None:
        # The file of a run that has not ended can be written again from its lines.
        where = f"user_key = ? AND log_path = ANY(?) AND NOT (ours AND {UNFINISHED})"
        await self.rows(f"DELETE FROM runs WHERE {where}", user, list(log_paths))

    async def mark_scanned(self, user: str, folder: str, mtime: int) -> None:
        await self.rows(
            "INSERT INTO folders VALUES (?, ?, ?) "
            "ON CONFLICT (user_key, path) DO UPDATE SET mtime = excluded.mtime",
            *(user, folder, mtime),
        )

    @contextlib.asynccontextmanager
    async def _connection(
        self, pool: AsyncConnectionPool
    ) -> AsyncIterator[psycopg.AsyncConnection]:
        try:
            async with contextlib.AsyncExitStack() as held:
                try:
                    db = await held.enter_async_context(pool.connection())
                except PoolTimeout:
                    # In two halves, because one runs out whenever this process is paused.
                    db = await held.enter_async_context(pool.connection())
                yield db
        except PoolTimeout:
            # The other pools also time out when they are merely busy.
            if pool is self._pool:
                self._down_until = time.monotonic() + 0.5
            raise Unavailable(DOWN) from None
        except (
            psycopg.OperationalError,
            psycopg.errors.IdleInTransactionSessionTimeout,
            TimeoutError,
        ):
            # After a restart of the server, the pool's other connections are dead as well.
            await pool.drain()
            raise Unavailable(DOWN) from None
