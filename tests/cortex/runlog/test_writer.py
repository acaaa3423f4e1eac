"""The order in which a live log writes, flushes and shows events."""

import asyncio
import tracemalloc
from datetime import UTC

import pytest

from cortex.v1.event_pb2 import Delta, Event
from cortex_common.errors import OverLimit
from cortex_server.deployment.one_machine import FileStore
from cortex_server.journal.paths import Journal
from cortex_server.journal.writing import Syncer
from cortex_server.runlog.feed import Feed, Subscription
from cortex_server.runlog.sqlite_index import SqliteRunIndex
from cortex_server.runlog.writer import RunLog


class HeldSyncer(Syncer):
    def __init__(self):
        super().__init__()
        self.asked, self.allowed = asyncio.Event(), asyncio.Event()

    async def sync(self, *paths):
        self.asked.set()
        await self.allowed.wait()
        await super().sync(*paths)


def new_log(folder, syncer):
    index = SqliteRunIndex(folder / "runs.sqlite")
    return RunLog(
        Journal(folder), "default", "1700000000000", UTC, FileStore(index, Feed(), syncer)
    )


async def test_the_terminal_event_is_shown_only_after_it_is_flushed(tmp_path):
    log = new_log(tmp_path, syncer := HeldSyncer())
    await log.append(Event(request={"prompt": "hi"}))
    closing = asyncio.create_task(log.close(Event(finish={"result": "ok"})))
    await syncer.asked.wait()
    assert b'"finish"' in log.path.read_bytes()
    assert (len(await log.published()), log.ended) == (1, False)
    syncer.allowed.set()
    await closing
    assert [event.seq async for event in log.follow()] == [1, 2]


async def test_a_stalled_watcher_costs_no_memory(tmp_path):
    log = new_log(tmp_path, Syncer())
    await log.append(Event(request={"prompt": "hi"}))
    stalled = log.follow()
    await anext(stalled)
    tracemalloc.start()
    for _ in range(200):
        log.stream(Delta(text="x" * 100_000))
        await log.append(Event(turn={"role": "assistant", "text": log.text}))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1_000_000
    assert len(log._tail) <= 1
    await log.close(Event(finish={}))
    assert [event.seq async for event in stalled if event.seq] == list(range(2, 203))


async def test_a_subscriber_that_falls_far_behind_is_told_to_come_back(tmp_path):
    log, subscription = new_log(tmp_path, Syncer()), Subscription({}, [])
    for _ in range(100):
        subscription.offer(log, [Event(info={"message": "x" * 2**20})])
    received = []
    with pytest.raises(OverLimit, match="since_ts"):
        async for event in subscription.events():
            received.append(event)
    assert 0 < len(received) < 20
