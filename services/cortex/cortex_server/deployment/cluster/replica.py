"""One of several Cortex replicas. PostgreSQL commits each line first; the file follows.

A line is committed with its offset, by the run's owner alone, and is then written at that
offset. So a replica that wakes after losing its lease can only repeat identical bytes.
"""

import asyncio
import contextlib
import itertools
import time
import uuid
import weakref
from collections.abc import AsyncIterator, Iterator, Sequence

import psycopg
import structlog

from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.event_pb2 import Delta, Event
from cortex.v1.request_pb2 import Request
from cortex_common.errors import NotReady, Unavailable

from ...journal.writing import overwrite_at
from ...planning import handoff
from ...runlog.finder import RunFinder
from ...runlog.index import ROW, UNFINISHED, row_of
from ...runlog.live import LiveLog
from ...runlog.reader import repair
from ...runlog.writer import Disowned, RunLog
from ...settings import CortexSettings
from ..base import AlreadyAccepted, Deployment, LocalRuns
from .bus import Bus, Notice
from .database import RunDatabase, patient
from .lease import Lease
from .mirrors import Mirrors
from .orders import Orders

log = structlog.get_logger()
_CLAIM_BATCH = 100
_SET = ", ".join(f"{column} = excluded.{column}" for column in ("info", "last_ts", "status"))
# One statement, so that a paused replica holds no lock. It changes nothing unless the run is new
# or still this owner's, and repeating it changes nothing either.
_COMMIT = f"""
WITH run AS (
    INSERT INTO runs ({", ".join(ROW)}, owner) VALUES ({"?, " * len(ROW)}?)
    ON CONFLICT (user_key, use_id) DO UPDATE SET {_SET}, changed = now()
    WHERE runs.owner = excluded.owner RETURNING user_key, use_id
), added AS (
    INSERT INTO lines SELECT user_key, use_id, seq, start, line
    FROM run, unnest(?::integer[], ?::bigint[], ?::bytea[]) AS new (seq, start, line)
    ON CONFLICT DO NOTHING
) SELECT 1 FROM run
"""
_CLOSE = """
WITH run AS (
    UPDATE runs SET info = ?, last_ts = ?, status = ?, log_path = ?, owner = NULL, changed = now()
    WHERE user_key = ? AND use_id = ? AND owner = ? RETURNING user_key, use_id
) DELETE FROM lines USING run WHERE lines.user_key = run.user_key AND lines.use_id = run.use_id
"""
_WITHDRAW = """
WITH run AS (
    DELETE FROM runs WHERE user_key = ? AND use_id = ? AND owner = ? RETURNING user_key, use_id
) DELETE FROM lines USING run WHERE lines.user_key = run.user_key AND lines.use_id = run.use_id
"""
_CLAIM = f"""
WITH free AS (
    SELECT user_key, use_id FROM runs WHERE owner IS NULL AND ours AND {UNFINISHED}
    ORDER BY use_id LIMIT {_CLAIM_BATCH} FOR UPDATE SKIP LOCKED
), taken AS (
    UPDATE runs SET owner = ?, claim = ? FROM free
    WHERE runs.user_key = free.user_key AND runs.use_id = free.use_id RETURNING runs.user_key, info
) SELECT * FROM taken UNION ALL SELECT user_key, info FROM runs WHERE owner = ? AND claim = ?
"""


class Replica(Deployment):
    hands_over = True

    def __init__(self, finder: RunFinder, db: RunDatabase, settings: CortexSettings) -> None:
        super().__init__(finder)
        self._db, self._bus = db, Bus(settings.nats_url)
        self._lease = Lease(db, settings.lease_seconds)
        self._mirrors = Mirrors(db, self._bus, finder, self.feed)
        self._orders = Orders(db, self._bus, 2 * settings.lease_seconds + 10)
        # The lease under which each log was taken up. A later lease of this process is no claim.
        self._owners = weakref.WeakKeyDictionary[RunLog, str]()
        # Runs that the database may hold as this replica's, but that it does not carry.
        self._strays: set[tuple[str, str]] = set()
        self._called = asyncio.Event()
        self._claiming = True
        self._claim_name = uuid.uuid4().hex

    @property
    def leads(self) -> bool:
        return self._lease.leads

    async def open(self, local: LocalRuns) -> None:
        while True:
            try:
                await self._db.open()
                await self._require_own_journal()
                for journal in await self.finder.open():
                    highest = await self._db.highest_id(journal.user)
                    await self._db.rows("UPDATE last_id SET id = greatest(id, ?)", highest)
                return await self._lease.take()
            except Unavailable as error:
                log.warning("waiting for the database", reason=str(error))
                await asyncio.sleep(1)

    async def maintain(self, local: LocalRuns) -> None:
        def send_text(notice: Notice) -> None:
            if (run_log := local.log_of(notice.user, notice.use_id)) and run_log.text:
                self.streamed(run_log, Delta(text=run_log.text, replace=True))

        self._bus.listen("calls.text.*", send_text)
        self._bus.listen("calls.order.*", lambda _: self._called.set())
        async with asyncio.TaskGroup() as tasks:
            for work in (self._bus.run(), self._mirrors.run(), self._lease.keep(local.drop_all)):
                tasks.create_task(work)
            while True:
                with contextlib.suppress(Unavailable, psycopg.errors.ForeignKeyViolation):
                    await self._claim(local)
                    await self._orders.take(self._lease.id, local, tasks)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._called.wait(), self._lease.beat_seconds)
                self._called.clear()

    def stop_claiming(self) -> None:
        self._claiming = False

    async def troubles(self) -> dict[str, str]:
        try:
            await self._db.rows("SELECT 1")
        except Unavailable as error:
            return {"database": str(error)} | self._bus.troubles()
        return {"database": ""} | self._bus.troubles()

    async def close(self) -> None:
        with contextlib.suppress(Unavailable, psycopg.Error):
            await self._lease.give_up()
        await self._db.close()

    async def new_id(self) -> str:
        now = time.time_ns() // 1_000_000
        query = "UPDATE last_id SET id = greatest(id + 1, ?) RETURNING id"
        return str((await self._db.rows(query, now))[0][0])

    @contextlib.asynccontextmanager
    async def ordering(self, user: str) -> AsyncIterator[None]:
        async with super().ordering(user), self._db.locked(f"sessions of {user}"):
            yield

    async def until_turn(self, run_log: RunLog, request: Request) -> None:
        parent = request.handoff_from if handoff.is_handoff(request) else ""
        query = (
            f"SELECT use_id FROM runs WHERE user_key = ? AND ours AND {UNFINISHED} AND "
            "(session_id = ? AND use_id < ? OR use_id = ?) ORDER BY use_id DESC LIMIT 1"
        )
        values = run_log.user, request.session_id, run_log.use_id, parent
        while (parent or request.session_id) and (rows := await self._db.rows(query, *values)):
            async with self._mirrors.of(run_log.user, rows[0][0]) as earlier:
                if earlier:
                    await earlier.until(lambda: earlier.ended)

    @contextlib.contextmanager
    def carrying(self, run_log: RunLog) -> Iterator[None]:
        token = patient.set(True)
        try:
            yield
        finally:
            patient.reset(token)
            if not run_log.ended and self._owners.get(run_log) == self._lease.id:
                self.let_go(run_log)

    async def store(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        try:
            await self._commit(run_log, run_log.upcoming_info(with_end=False), seq, offset, lines)
            overwrite_at(run_log.path, offset, b"".join(lines))
        except FileNotFoundError:
            raise Disowned from None
        except Unavailable:
            if seq == 1:
                self.let_go(run_log)
            raise
        final = run_log.journal.log_file(run_log.name, run_log.use_id, active=False)
        if seq == 1 and final.exists():
            # It was paused for so long that the run has been carried to its end elsewhere.
            run_log.discard()
            raise Disowned

    async def restore(self, run_log: RunLog) -> None:
        lease = self._owners[run_log] = self._lease.id
        owned = "SELECT 1 FROM runs WHERE user_key = ? AND use_id = ? AND owner = ?"
        if not await self._db.rows(owned, run_log.user, run_log.use_id, lease):
            raise Disowned
        query = "SELECT line FROM lines WHERE user_key = ? AND use_id = ? ORDER BY seq"
        if rows := await self._db.rows(query, run_log.user, run_log.use_id):
            return overwrite_at(run_log.path, 0, b"".join(line for (line,) in rows))
        # One machine left it active before the journal came to the cluster.
        await asyncio.to_thread(repair, run_log.path)
        lines = [line + b"\n" for line in run_log.path.read_bytes().split(b"\n")[:-1]]
        info = await self._db.get(run_log.user, run_log.use_id) or run_log.info
        return await self._commit(run_log, info, 1, 0, lines)

    async def closed(self, run_log: RunLog, final: RunInfo) -> None:
        packed, key = row_of(run_log.user, final, True)[2], (run_log.user, run_log.use_id)
        changes = packed, final.last_ts, final.status, final.log_path
        await self._db.rows(_CLOSE, *changes, *key, self._owners[run_log])

    def let_go(self, run_log: RunLog) -> None:
        self._strays.add((run_log.user, run_log.use_id))

    async def withdraw(self, run_log: RunLog) -> None:
        await super().withdraw(run_log)
        try:
            await self._db.rows(_WITHDRAW, run_log.user, run_log.use_id, self._lease.id)
        except Unavailable:
            self.let_go(run_log)
            raise

    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        self._bus.send("live", Notice(run_log.user, run_log.use_id, run_log.info.last_seq))

    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        offset = len(run_log.text) - len(delta.text)
        for piece in run_log.deltas(delta.text, delta.replace):
            place = run_log.user, run_log.use_id, run_log.info.last_seq
            self._bus.send("live", Notice(*place, offset, piece.delta.text))
            offset += len(piece.delta.text)

    def elsewhere(
        self, user: str, use_id: str
    ) -> contextlib.AbstractAsyncContextManager[LiveLog | None]:
        return self._mirrors.of(user, use_id)

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        return await self._orders.give(user, use_id, order)

    def hearing(self, user: str) -> contextlib.AbstractAsyncContextManager[None]:
        return self._mirrors.hearing(user)

    async def _require_own_journal(self) -> None:
        """Indexing another folder would strike every run off the index that all replicas share."""
        query = f"SELECT user_key, log_path FROM runs WHERE ours AND NOT {UNFINISHED} LIMIT 1000"
        logs = [self.finder.journal(user).root / path for user, path in await self._db.rows(query)]
        if logs and not await asyncio.to_thread(any, (path.exists() for path in logs)):
            raise NotReady(
                f"The journal {self.finder.root.root} has none of the logs that the database "
                "lists. Check --journal and the volume. If they were deleted on purpose, empty "
                "the list with the SQL `TRUNCATE cortex.runs, cortex.lines, cortex.folders`."
            )

    async def _commit(
        self, run_log: RunLog, info: RunInfo, seq: int, offset: int, lines: Sequence[bytes]
    ) -> None:
        owner = self._owners.setdefault(run_log, self._lease.id)
        numbers = list(range(seq, seq + len(lines)))
        starts = list(itertools.accumulate(map(len, lines[:-1]), initial=offset))
        row = row_of(run_log.user, info, True)
        try:
            if not await self._db.rows(_COMMIT, *row, owner, numbers, starts, list(lines)):
                raise Disowned
        except psycopg.errors.ForeignKeyViolation:
            raise Disowned from None
        except psycopg.errors.UniqueViolation:
            raise AlreadyAccepted from None

    async def _claim(self, local: LocalRuns) -> None:
        for user, use_id in list(self._strays):
            free = "UPDATE runs SET owner = NULL WHERE user_key = ? AND use_id = ? AND owner = ?"
            await self._db.rows(free, user, use_id, self._lease.id)
            self._strays.discard((user, use_id))
        if not self._claiming:
            return
        # A claim whose answer was lost may have been committed, so it is asked for by its name.
        claim, lease = self._claim_name, self._lease.id
        claimed = await self._db.rows(_CLAIM, lease, claim, lease, claim)
        self._claim_name = uuid.uuid4().hex
        found = [(user, RunInfo.FromString(info)) for user, info in claimed]
        token = patient.set(True)
        try:
            for user, info in sorted(found, key=lambda run: run[1].use_id):
                with contextlib.suppress(Disowned):
                    await local.resume(self.finder.journal(user), info)
        finally:
            patient.reset(token)
        if len(found) == _CLAIM_BATCH:
            self._called.set()
