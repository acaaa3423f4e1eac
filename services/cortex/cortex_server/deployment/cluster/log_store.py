"""A cluster's lines. PostgreSQL commits each one first; the file follows.

A line is committed with its offset, by the run's owner alone, and is then written at that
offset. So a replica that wakes after losing its lease can only repeat identical bytes.
"""

import asyncio
import itertools
from collections.abc import Sequence

import psycopg

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Delta, Event
from cortex_common.errors import Unavailable

from ...journal.writing import Syncer, overwrite_at
from ...runlog.index import ROW, row_of
from ...runlog.reader import repair
from ...runlog.writer import Disowned, LogStore, RunLog
from ..base import AlreadyAccepted
from .bus import Bus, Notice
from .database import RunDatabase
from .ownership import LeasedOwnership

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


class DatabaseStore(LogStore):
    keeps_a_copy = True

    def __init__(self, db: RunDatabase, bus: Bus, ownership: LeasedOwnership) -> None:
        self._db, self._bus, self._ownership = db, bus, ownership
        self.syncer = Syncer()

    async def write(self, run_log: RunLog, seq: int, offset: int, lines: Sequence[bytes]) -> None:
        try:
            await self._commit(run_log, run_log.upcoming_info(with_end=False), seq, offset, lines)
            overwrite_at(run_log.path, offset, b"".join(lines))
        except FileNotFoundError:
            raise Disowned from None
        except Unavailable:
            if seq == 1:
                self._ownership.release(run_log)
            raise
        final = run_log.journal.log_file(run_log.name, run_log.use_id, active=False)
        if seq == 1 and final.exists():
            # It was paused for so long that the run has been taken to its end elsewhere.
            run_log.discard()
            raise Disowned

    async def restore(self, run_log: RunLog) -> None:
        lease = self._ownership.lease_of(run_log)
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
        await self._db.rows(_CLOSE, *changes, *key, self._ownership.lease_of(run_log))

    async def withdraw(self, run_log: RunLog) -> None:
        try:
            await self._db.rows(_WITHDRAW, run_log.user, run_log.use_id, self._ownership.lease.id)
        except Unavailable:
            self._ownership.release(run_log)
            raise

    def published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        self._bus.send("live", Notice(run_log.user, run_log.use_id, run_log.info.last_seq))

    def streamed(self, run_log: RunLog, delta: Delta) -> None:
        offset = len(run_log.text) - len(delta.text)
        for piece in run_log.deltas(delta.text, delta.replace):
            place = run_log.user, run_log.use_id, run_log.info.last_seq
            self._bus.send("live", Notice(*place, offset, piece.delta.text))
            offset += len(piece.delta.text)

    async def _commit(
        self, run_log: RunLog, info: RunInfo, seq: int, offset: int, lines: Sequence[bytes]
    ) -> None:
        owner = self._ownership.lease_of(run_log)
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
