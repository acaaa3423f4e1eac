"""One of several Cortex replicas: its parts, and the loop that claims runs and takes orders."""

import asyncio
import contextlib

import psycopg
import structlog

from cortex.v1.event_pb2 import Delta
from cortex_common.errors import NotReady, Unavailable

from ...runlog.feed import Feed
from ...runlog.finder import RunFinder
from ...runlog.index import UNFINISHED
from ...settings import CortexSettings
from ..base import LocalRuns
from .bus import Bus, Notice
from .database import RunDatabase
from .lease import Lease
from .log_store import DatabaseStore
from .mirrors import Mirrors
from .orders import Orders
from .ownership import LeasedOwnership
from .peers import OtherReplicas

log = structlog.get_logger()


class Replica:
    """A `Deployment`."""

    def __init__(self, finder: RunFinder, db: RunDatabase, settings: CortexSettings) -> None:
        self.finder, self.feed = finder, Feed()
        self._db, self._bus = db, Bus(settings.nats_url)
        self._lease = Lease(db, settings.lease_seconds)
        self._mirrors = Mirrors(db, self._bus, finder, self.feed)
        self._orders = Orders(db, self._bus, 2 * settings.lease_seconds + 10)
        self.ownership = LeasedOwnership(db, self._lease, self._mirrors)
        self.store = DatabaseStore(db, self._bus, self.ownership)
        self.peers = OtherReplicas(self._mirrors, self._orders)
        self._called = asyncio.Event()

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
                self.store.streamed(run_log, Delta(text=run_log.text, replace=True))

        self._bus.listen("calls.text.*", send_text)
        self._bus.listen("calls.order.*", lambda _: self._called.set())
        async with asyncio.TaskGroup() as tasks:
            for work in (self._bus.run(), self._mirrors.run(), self._lease.keep(local.drop_all)):
                tasks.create_task(work)
            while True:
                with contextlib.suppress(Unavailable, psycopg.errors.ForeignKeyViolation):
                    if await self.ownership.claim(self.finder, local):
                        self._called.set()
                    await self._orders.take(self._lease.id, local, tasks)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._called.wait(), self._lease.beat_seconds)
                self._called.clear()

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
