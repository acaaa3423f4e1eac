"""Passes a cancel, an approval or a steer to whichever replica owns the run."""

import asyncio
import contextlib
import time
import uuid

from cortex.v1.cortex_pb2 import ChatRequest
from cortex_common.errors import STATUS, CortexError, Unavailable, status_of

from ...runlog.index import UNFINISHED
from ..base import LocalRuns
from .bus import Bus, Notice
from .database import RunDatabase

_ERRORS = {name: kind for kind, name in STATUS.items()}
_POLL_SECONDS = 0.03


class Orders:
    def __init__(self, db: RunDatabase, bus: Bus, patience_seconds: float) -> None:
        self._db, self._bus, self._patience = db, bus, patience_seconds
        self._applying: set[str] = set()

    async def give(self, user: str, use_id: str, order: ChatRequest) -> bool:
        """False if the run has ended, or is not one that any replica would own."""
        under_way = (
            f"SELECT 1 FROM runs WHERE user_key = ? AND use_id = ? AND ours AND {UNFINISHED}"
        )
        if not await self._db.rows(under_way, user, use_id):
            return False
        key, give_up = uuid.uuid4().hex, time.monotonic() + self._patience
        insert = "INSERT INTO orders VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING"
        await self._db.rows(insert, key, user, use_id, order.SerializeToString())
        self._bus.send("calls.order", Notice(user, use_id, 0))
        try:
            while time.monotonic() < give_up:
                await asyncio.sleep(_POLL_SECONDS)
                query = f"SELECT status, message, EXISTS({under_way}) FROM orders WHERE id = ?"
                for status, message, is_live in await self._db.rows(query, user, use_id, key):
                    if status in _ERRORS:
                        raise _ERRORS[status](message)
                    if status or not is_live:
                        return bool(status)
            raise Unavailable(f"No replica has taken up run {use_id}. Try again.")
        finally:
            with contextlib.suppress(Unavailable):
                await self._db.rows("DELETE FROM orders WHERE id = ?", key)

    async def take(self, replica: str, local: LocalRuns, tasks: asyncio.TaskGroup) -> None:
        """Start on the orders for this replica's runs. An order outlives a change of owner."""
        rows = await self._db.rows(
            "WITH stale AS (DELETE FROM orders WHERE made < now() - interval '10 minutes') "
            "SELECT id, user_key, use_id, body FROM orders JOIN runs USING (user_key, use_id) "
            "WHERE owner = ? AND orders.status IS NULL ORDER BY made",
            replica,
        )
        # Kept until the answer shows in a later query, which may have begun before it was saved.
        self._applying &= {key for key, *_ in rows}
        for key, user, use_id, body in rows:
            if key not in self._applying and local.log_of(user, use_id):
                self._applying.add(key)
                tasks.create_task(self._apply(local, key, user, use_id, body))

    async def _apply(self, local: LocalRuns, key: str, user: str, use_id: str, body: bytes) -> None:
        status, message = "OK", ""
        try:
            await local.apply(user, use_id, ChatRequest.FromString(body))
        except (CortexError, OSError) as error:
            status = status_of(error) if isinstance(error, CortexError) else "UNAVAILABLE"
            message = str(error)
        with contextlib.suppress(Unavailable):
            answer = "UPDATE orders SET status = ?, message = ? WHERE id = ?"
            await self._db.rows(answer, status, message, key)
