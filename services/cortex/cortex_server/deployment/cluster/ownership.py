"""Which replica owns a run: the one under whose lease it was accepted or claimed."""

import asyncio
import contextlib
import time
import uuid
import weakref
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.request_pb2 import Request

from ...runlog.finder import RunFinder
from ...runlog.index import UNFINISHED
from ...runlog.live import LiveLog
from ...runlog.request_ids import is_handoff
from ...runlog.writer import Disowned, RunLog
from ..base import LocalRuns, Ownership
from .database import RunDatabase, patient
from .lease import Lease
from .mirrors import Mirrors

_CLAIM_BATCH = 100
_CLAIM = f"""
WITH free AS (
    SELECT user_key, use_id FROM runs WHERE owner IS NULL AND ours AND {UNFINISHED}
    ORDER BY use_id LIMIT {_CLAIM_BATCH} FOR UPDATE SKIP LOCKED
), taken AS (
    UPDATE runs SET owner = ?, claim = ? FROM free
    WHERE runs.user_key = free.user_key AND runs.use_id = free.use_id RETURNING runs.user_key, info
) SELECT * FROM taken UNION ALL SELECT user_key, info FROM runs WHERE owner = ? AND claim = ?
"""


class LeasedOwnership(Ownership):
    hands_over = True

    def __init__(self, db: RunDatabase, lease: Lease, mirrors: Mirrors) -> None:
        self._db, self.lease, self._mirrors = db, lease, mirrors
        self._leases = weakref.WeakKeyDictionary[RunLog, str]()
        # Runs that the database may hold as this replica's, but that it has released.
        self._strays: set[tuple[str, str]] = set()
        self._session_locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._import_lock = asyncio.Lock()
        self._claiming = True
        self._claim_name = uuid.uuid4().hex

    def leads(self) -> bool:
        return self.lease.leads

    def lease_of(self, run_log: RunLog) -> str:
        """The lease under which the log was first used. A later one of this process is no claim."""
        return self._leases.setdefault(run_log, self.lease.id)

    async def new_id(self) -> str:
        now = time.time_ns() // 1_000_000
        query = "UPDATE last_id SET id = greatest(id + 1, ?) RETURNING id"
        return str((await self._db.rows(query, now))[0][0])

    @contextlib.asynccontextmanager
    async def lock_sessions(self, user: str) -> AsyncIterator[None]:
        async with self._session_locks[user], self._db.locked(f"sessions of {user}"):
            yield

    @contextlib.asynccontextmanager
    async def lock_imports(self, user: str) -> AsyncIterator[None]:
        # One user at a time, since each keeps a connection that new runs need for their own lock.
        async with self._import_lock, self._db.locked(f"imports of {user}"):
            yield

    async def until_turn(
        self, run_log: RunLog, request: Request, wait: Callable[[LiveLog], Awaitable[None]]
    ) -> None:
        parent = request.handoff_from if is_handoff(request) else ""
        query = (
            f"SELECT use_id FROM runs WHERE user_key = ? AND ours AND {UNFINISHED} AND "
            "(session_id = ? AND use_id < ? OR use_id = ?) ORDER BY use_id LIMIT 1"
        )
        values = run_log.user, request.session_id, run_log.use_id, parent
        while (parent or request.session_id) and (rows := await self._db.rows(query, *values)):
            async with self._mirrors.mirror(run_log.user, rows[0][0]) as earlier:
                if earlier:
                    await wait(earlier)

    @contextlib.contextmanager
    def owning(self, run_log: RunLog) -> Iterator[None]:
        token = patient.set(True)
        try:
            yield
        finally:
            patient.reset(token)
            if not run_log.ended and self._leases.get(run_log) == self.lease.id:
                self.release(run_log)

    def release(self, run_log: RunLog) -> None:
        self._strays.add((run_log.user, run_log.use_id))

    def stop_claiming(self) -> None:
        self._claiming = False

    async def claim(self, finder: RunFinder, local: LocalRuns) -> bool:
        """Resume a batch of the runs that nobody owns, oldest first. True if there may be more."""
        for user, use_id in list(self._strays):
            free = "UPDATE runs SET owner = NULL WHERE user_key = ? AND use_id = ? AND owner = ?"
            await self._db.rows(free, user, use_id, self.lease.id)
            self._strays.discard((user, use_id))
        if not self._claiming:
            return False
        # A claim whose answer was lost may have been committed, so it is asked for by its name.
        claim, lease = self._claim_name, self.lease.id
        claimed = await self._db.rows(_CLAIM, lease, claim, lease, claim)
        self._claim_name = uuid.uuid4().hex
        found = [(user, RunInfo.FromString(info)) for user, info in claimed]
        token = patient.set(True)
        try:
            for user, info in sorted(found, key=lambda run: run[1].use_id):
                with contextlib.suppress(Disowned):
                    await local.resume(finder.journal(user), info)
        finally:
            patient.reset(token)
        return len(found) == _CLAIM_BATCH
