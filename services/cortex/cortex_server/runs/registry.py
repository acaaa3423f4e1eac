"""Accepts runs, owns their tasks, and finds any run of a user, live or finished."""

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncGenerator, AsyncIterator, Coroutine, Mapping, Sequence
from typing import Any

import structlog

from cortex.lines import kind_of
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Error, Event
from cortex.v1.request_pb2 import Request
from cortex_common.errors import CortexError, NotReady, OverLimit
from cortex_common.redaction import Redactor

from ..journal.paths import Journal, check_folder_name
from ..journal.writing import Syncer
from . import attachments
from .archive import Archive
from .feed import Feed, Subscription, in_time_order
from .host import Host
from .life import DISK_FULL, Run, end
from .log import Outlets, RunLog
from .summary import ENDED

log = structlog.get_logger()


class Runs:
    def __init__(self, host: Host, archive: Archive) -> None:
        self._host, self.archive = host, archive
        self._feed = Feed()
        self._outlets = Outlets(Syncer(), self._on_published)
        self._live: dict[tuple[str, str], Run] = {}
        # Requests that are not on disk yet, by user and `request_id`.
        self._accepting: dict[tuple[str, str], asyncio.Future[RunInfo]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._last_id = 0
        self.opened = asyncio.Event()

    async def open(self) -> None:
        """Close the logs that an earlier process left active."""
        for journal in await self.archive.open():
            self._last_id = max(self._last_id, self.archive.index.highest_id(journal.user))
            for info in self.archive.index.unfinished(journal.user):
                run_log = self._new_log(journal, info.name, info.use_id, Redactor([]))
                try:
                    await run_log.reopen(journal.root / info.log_path)
                except OSError as error:
                    log.warning("cannot reopen a log", use_id=info.use_id, reason=str(error))
                    continue
                message = "Cortex stopped before this run ended. Run it again."
                await end(run_log, Error(code="interrupted", error=message))
        self.opened.set()

    async def close(self) -> None:
        for run in self._live.values():
            run.stop(Error(code="interrupted", error="Cortex was stopped. Run it again."))
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=5)
        self.archive.index.close()

    async def spawn(self, user: str, request: Request) -> RunInfo:
        """Answers once the request is on disk. The run goes on if the caller leaves."""
        key = user, request.request_id
        if request.request_id:
            if key in self._accepting:
                return await asyncio.shield(self._accepting[key])
            if known := self.archive.index.by_request_id(*key):
                return known
        journal = self.archive.journal(user)
        job = self._host.planner.job(journal, request)
        self._host.slots.check_room(user)
        self._check_disk()
        # Ahead of the clock in a burst, and after the clock has stepped back.
        self._last_id = max(time.time_ns() // 1_000_000, self._last_id + 1)
        run_log = self._new_log(journal, job.talent.name, str(self._last_id), job.redactor)
        accepted: asyncio.Future[RunInfo] = asyncio.get_running_loop().create_future()
        if request.request_id:
            self._accepting[key] = accepted
            accepted.add_done_callback(lambda _: self._accepting.pop(key))
        self._host.slots.admit(user)
        self._start(self._carry(Run(self._host, job, run_log), accepted))
        return await asyncio.shield(accepted)

    async def watch(
        self, user: str, use_id: str, after_seq: int = 0
    ) -> AsyncGenerator[Event, None]:
        if run := self._find(user, use_id):
            events = run.log.follow(after_seq)
        else:
            events = (await self.archive.log_file(user, use_id)).replay(after_seq)
        async with contextlib.aclosing(events):
            async for event in events:
                yield event

    @contextlib.asynccontextmanager
    async def subscribe(
        self, user: str, filters: Mapping[str, str], kinds: Sequence[str], since_ts: int | None
    ) -> AsyncIterator[AsyncIterator[Event]]:
        """No event published after this is entered is missed."""
        subscription = Subscription(filters, kinds)

        async def events() -> AsyncIterator[Event]:
            if since_ts is not None:
                runs = self.archive.index.changed_since(user, since_ts, filters)
                async for event in in_time_order(runs, lambda use_id: self.so_far(user, use_id)):
                    if event.ts >= since_ts and subscription.wants(event):
                        yield event
            async for event in subscription.events():
                yield event

        with self._feed.attached(user, subscription):
            for (owner, _), run in self._live.items():
                if owner == user and run.log.text:
                    subscription.offer(run.log, run.log.deltas(run.log.text, replace=True))
            yield events()

    async def cancel(self, user: str, use_id: str) -> RunInfo:
        if run := self._find(user, use_id):
            run.stop(Error(code="cancelled", error="The run was cancelled."))
            await run.log.until_ended()
        info = await self.get(user, use_id)
        if info.status not in ENDED:
            (await self.archive.log_file(user, use_id)).require_ours("cancelled")
        return info

    async def get(self, user: str, use_id: str) -> RunInfo:
        if run := self._find(user, use_id):
            info = RunInfo(watchers=run.log.watchers)
            info.MergeFrom(run.log.info)
            return info
        return await self.archive.describe(user, use_id)

    def _find(self, user: str, use_id: str) -> Run | None:
        return self._live.get((user, check_folder_name(use_id, "use_id")))

    async def so_far(self, user: str, use_id: str) -> AsyncIterator[Event]:
        with contextlib.suppress(CortexError):
            if run := self._find(user, use_id):
                for event in await run.log.published():
                    yield event
            else:
                async for event in (await self.archive.log_file(user, use_id)).replay():
                    yield event

    async def _carry(self, run: Run, accepted: asyncio.Future[RunInfo]) -> None:
        key = user, use_id = run.job.journal.user, run.log.use_id
        structlog.contextvars.bind_contextvars(use_id=use_id)
        try:
            try:
                if images := run.job.request.attachments:
                    await asyncio.to_thread(attachments.store, run.job.journal, images)
                await run.log.append(Event(request=run.job.request), durable=True)
            except Exception as error:
                run.log.discard()
                accepted.set_exception(_refusal(error))
                return
            self._live[key] = run
            accepted.set_result(run.log.info)
            await run.live()
        finally:
            self._live.pop(key, None)
            self._host.slots.leave(user)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _new_log(self, journal: Journal, name: str, use_id: str, redactor: Redactor) -> RunLog:
        run_log = RunLog(journal, name, use_id, self.archive.timezone(), redactor, self._outlets)
        self.archive.writes_in(journal, run_log.path.parent)
        return run_log

    def _on_published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        if events and kind_of(events[0]) != "delta":
            self.archive.record(run_log.journal.user, run_log.info)
        self._feed.publish(run_log, events)

    def _check_disk(self) -> None:
        """The last free space is kept for runs that have been accepted."""
        disk, wanted = os.statvfs(self.archive.root.root), self._host.settings.min_free_bytes
        if disk.f_blocks and disk.f_bavail * disk.f_frsize < wanted:
            raise OverLimit(
                f"The journal's disk is full: under {wanted:,} bytes are free "
                "(CORTEX_MIN_FREE_BYTES). Free some space and try again."
            )


def _refusal(error: Exception) -> Exception:
    if not isinstance(error, OSError):
        return error
    if error.errno in DISK_FULL:
        return OverLimit(f"The journal's disk is full ({error.strerror}). Free some space.")
    return NotReady(f"The run's log cannot be written: {error}. Check the journal's folder.")
