"""Follows runs on any replica through the database, for this replica's watchers."""

import asyncio
import contextlib
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import structlog

from cortex.lines import FORMAT
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event
from cortex_common.errors import CortexError

from ...runlog.feed import Feed
from ...runlog.finder import RunFinder
from ...runlog.index import UNFINISHED
from ...runlog.live import LiveLog
from ...runlog.reader import LogFile
from .bus import NO_TEXT, Bus, Notice
from .database import RunDatabase

log = structlog.get_logger()
Key = tuple[str, str]
POLL_SECONDS = 0.5
# A statement takes its time when it starts but shows when it commits, so look back a little.
_LOOK_BACK = timedelta(seconds=5)
_BATCH = 64


class Mirror(LiveLog):
    def __init__(self, user: str, info: RunInfo, db: RunDatabase, finder: RunFinder) -> None:
        super().__init__(user, info)
        self._db, self._finder = db, finder
        self.holders = 0
        self.changed_at = time.monotonic()

    async def catch_up(self, info: RunInfo) -> list[Event]:
        events: list[Event] = []
        while (seq := self.info.last_seq + len(events)) < info.last_seq:
            events += (await self._load_after(seq))[: info.last_seq - seq]
        if events:
            self.info, self.changed_at = info, time.monotonic()
            self._show(events)
        return events

    def add_text(self, notice: Notice) -> bool:
        """False if the text does not join up, because a notice was lost or is out of date."""
        if notice.seq != self.info.last_seq or notice.offset not in (0, len(self.text)):
            return False
        self.text = self.text[: notice.offset] + notice.text
        self._wake()
        return True

    async def _load_after(self, seq: int) -> list[Event]:
        rows = await self._db.rows(
            "SELECT seq, line FROM lines WHERE user_key = ? AND use_id = ? AND seq > ? "
            "ORDER BY seq LIMIT ?",
            *(self.user, self.use_id, seq, _BATCH),
        )
        if rows:
            source = LogFile(Path(self.info.log_path), self.use_id, self.name, FORMAT)
            return [source.event(number, line) for number, line in rows]
        # The lines are dropped once the log has its final name.
        file = await self._finder.log_file(self.user, self.use_id)
        if events := [event async for event in file.replay(seq)]:
            return events
        raise OSError(f"{self.info.log_path} has no line {seq + 1}")


class Mirrors:
    def __init__(self, db: RunDatabase, bus: Bus, finder: RunFinder, feed: Feed) -> None:
        self._db, self._bus, self._finder, self._feed = db, bus, finder, feed
        self._mirrors: dict[Key, Mirror] = {}
        self._listeners: Counter[str] = Counter()
        # For each user with subscribers: how many, and the database's time at the last look.
        self._subscribers: Counter[str] = Counter()
        self._polled_until: dict[str, datetime] = {}
        self._notices: deque[Notice] = deque(maxlen=10_000)
        self._arrived = asyncio.Event()
        self._updating = asyncio.Lock()

    @contextlib.asynccontextmanager
    async def mirror(self, user: str, use_id: str) -> AsyncIterator[Mirror | None]:
        query = f"SELECT info FROM runs WHERE user_key = ? AND use_id = ? AND ours AND {UNFINISHED}"
        if not (rows := await self._db.rows(query, user, use_id)):
            yield None
            return
        async with self._updating:
            mirror = await self._update(user, RunInfo.FromString(rows[0][0]))
            mirror.holders += 1
        try:
            with self._listening(user):
                yield mirror
        finally:
            mirror.holders -= 1
            if not mirror.holders and not self._subscribers[user]:
                self._mirrors.pop((user, use_id), None)

    @contextlib.asynccontextmanager
    async def subscribed(self, user: str) -> AsyncIterator[None]:
        with self._listening(user):
            async with self._updating:
                if not self._subscribers[user]:
                    [(now,)] = await self._db.rows("SELECT now()")
                    recent = f"user_key = ? AND (changed > ? OR ours AND {UNFINISHED})"
                    query = f"SELECT info FROM runs WHERE {recent}"
                    for (info,) in await self._db.rows(query, user, now - _LOOK_BACK):
                        await self._update(user, RunInfo.FromString(info))
                    self._polled_until[user] = now
                self._subscribers[user] += 1
            try:
                yield
            finally:
                self._subscribers -= Counter([user])

    async def run(self) -> None:
        """Until cancelled. Notices say where to look, and a poll makes up for those lost."""
        next_poll = 0.0
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), POLL_SECONDS)
            self._arrived.clear()
            notices = [self._notices.popleft() for _ in range(len(self._notices))]
            try:
                async with self._updating:
                    await self._take(notices)
                    if time.monotonic() >= next_poll:
                        next_poll = time.monotonic() + POLL_SECONDS
                        await self._poll()
            except (CortexError, OSError) as error:
                log.debug("cannot follow other replicas' runs", reason=str(error))

    def _receive(self, notice: Notice) -> None:
        if self._subscribers[notice.user] or (notice.user, notice.use_id) in self._mirrors:
            self._notices.append(notice)
            self._arrived.set()

    @contextlib.contextmanager
    def _listening(self, user: str) -> Iterator[None]:
        self._listeners[user] += 1
        self._bus.listen(f"live.{user}", self._receive)
        try:
            yield
        finally:
            self._listeners -= Counter([user])
            if not self._listeners[user]:
                self._bus.listen(f"live.{user}", None)

    async def _take(self, notices: list[Notice]) -> None:
        def is_behind(notice: Notice) -> bool:
            mirror = self._mirrors.get((notice.user, notice.use_id))
            return notice.seq > (mirror.info.last_seq if mirror else 0)

        await self._refresh({(n.user, n.use_id) for n in notices if is_behind(n)})
        for notice in notices:
            mirror = self._mirrors.get((notice.user, notice.use_id))
            if mirror is None or notice.offset == NO_TEXT:
                continue
            restarts = notice.offset == 0 and bool(mirror.text)
            if mirror.add_text(notice):
                self._feed.publish(mirror, mirror.deltas(notice.text, restarts))
            elif notice.seq == mirror.info.last_seq:
                self._bus.send("calls.text", Notice(notice.user, notice.use_id, 0))

    async def _poll(self) -> None:
        for user in list(self._subscribers):
            [(now,)] = await self._db.rows("SELECT now()")
            query = "SELECT info FROM runs WHERE user_key = ? AND changed > ?"
            for (info,) in await self._db.rows(query, user, self._polled_until[user] - _LOOK_BACK):
                await self._update(user, RunInfo.FromString(info))
            self._polled_until[user] = now
        await self._refresh({key for key in self._mirrors if not self._subscribers[key[0]]})
        # An ended run is kept while a look back could find it and take it for a new one.
        stale = time.monotonic() - 3 * _LOOK_BACK.total_seconds()
        for key, mirror in list(self._mirrors.items()):
            done = not self._subscribers[key[0]] or (mirror.ended and mirror.changed_at < stale)
            if done and not mirror.holders:
                del self._mirrors[key]

    async def _refresh(self, keys: set[Key]) -> None:
        if keys:
            query = "SELECT user_key, info FROM runs WHERE (user_key, use_id) IN (SELECT * FROM "
            users, ids = map(list, zip(*keys, strict=True))
            for user, info in await self._db.rows(
                f"{query}unnest(?::text[], ?::text[]))", users, ids
            ):
                await self._update(user, RunInfo.FromString(info))

    async def _update(self, user: str, info: RunInfo) -> Mirror:
        if (mirror := self._mirrors.get((user, info.use_id))) is None:
            # To subscribers, a run that is not mirrored yet is new, and they are owed all of it.
            start = RunInfo(use_id=info.use_id, name=info.name) if self._subscribers[user] else info
            mirror = self._mirrors[user, info.use_id] = Mirror(user, start, self._db, self._finder)
            if info.status == "running":
                self._bus.send("calls.text", Notice(user, info.use_id, 0))
        if events := await mirror.catch_up(info):
            self._feed.publish(mirror, events)
        return mirror
