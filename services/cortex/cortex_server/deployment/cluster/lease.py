"""A replica's lease. Runs belong to a lease, so deleting an expired one frees them all at once."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable

import structlog

from cortex_common.errors import Unavailable

from .database import RunDatabase

log = structlog.get_logger()


class Lease:
    def __init__(self, db: RunDatabase, seconds: float) -> None:
        self._db = db
        # What is left of the lease is for another replica to notice and resume the runs.
        self._term = seconds * 0.7
        self.beat_seconds = min(1, seconds / 10)
        self.id = ""
        # It is the oldest replica alive.
        self.leads = False

    async def take(self) -> None:
        new_id = f"{time.time_ns():020}-{uuid.uuid4().hex[:8]}"
        await self._run(
            "INSERT INTO replicas VALUES (?, now() + make_interval(secs => ?))", new_id, self._term
        )
        self.id = new_id

    async def keep(self, on_lost: Callable[[], Awaitable[None]]) -> None:
        """Until cancelled."""
        in_touch_since = last_beat = time.monotonic()
        while True:
            try:
                renew = (
                    "UPDATE replicas SET expires = now() + make_interval(secs => ?) WHERE id = ?"
                )
                rows = await self._run(
                    f"{renew} RETURNING id = (SELECT min(id) FROM replicas)", self._term, self.id
                )
                self.leads = bool(rows and rows[0][0])
                if not rows:
                    log.warning("this replica's lease ran out, and others have its runs")
                    await on_lost()
                    await self.take()
                now = time.monotonic()
                in_touch_since = now if now - last_beat > self._term / 2 else in_touch_since
                last_beat = now
                # After an outage every lease has run out, so the others get a term to renew.
                if now - in_touch_since > self._term:
                    await self._run("DELETE FROM replicas WHERE expires < now()")
            except Unavailable:
                self.leads = False
            await asyncio.sleep(self.beat_seconds)

    async def give_up(self) -> None:
        if self.id:
            await self._run("DELETE FROM replicas WHERE id = ?", self.id)

    async def _run(self, statement: str, *values: object) -> list[tuple[object, ...]]:
        return await self._db.once(self._db.urgent, statement, *values)
