"""A replica takes the database for down only when it is."""

import asyncio
import contextlib
import time

import pytest

from cortex_common.errors import Unavailable
from cortex_server.deployment.cluster.database import CONNECT_SECONDS, RunDatabase


@pytest.fixture
async def db(postgres):
    database = RunDatabase(postgres.new_database(), connections=4, lease_seconds=60)
    await database.open()
    yield database
    await database.close()


async def test_a_pause_while_waiting_for_a_connection_is_no_outage(db):
    queries = asyncio.gather(*(db.rows("SELECT 1") for _ in range(4)))
    await asyncio.sleep(0)
    time.sleep(CONNECT_SECONDS + 0.1)  # The pause itself, as under SIGSTOP.
    assert await queries == [[(1,)]] * 4


async def test_a_queue_for_locks_is_no_outage(db):
    async with contextlib.AsyncExitStack() as held:
        with pytest.raises(Unavailable):
            for number in range(100):
                await held.enter_async_context(db.locked(f"lock {number}"))
        assert await db.rows("SELECT 1") == [(1,)]
