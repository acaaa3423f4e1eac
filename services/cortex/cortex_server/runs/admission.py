"""Accepts runs and owns their tasks, from a request or from a log that was left active."""

import asyncio
import contextlib
import functools
import os
import time
from collections.abc import Coroutine
from datetime import datetime
from typing import Any

import grpc
import structlog

from cortex.lines import TERMINAL, kind_of
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Error, Event, Info
from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2 import DescribeRequest, Target
from cortex_common.errors import CortexError, InvalidInput, NotReady, OverLimit, Unavailable
from cortex_common.redaction import Redactor

from ..journal.paths import Journal
from . import attachments, handoff
from .archive import Archive
from .ending import DISK_FULL, end
from .host import Host
from .life import Run
from .log import Outlets, RunLog
from .planning import Job
from .sessions import join_session
from .summary import first_session_id
from .validation import normalise

log = structlog.get_logger()
Key = tuple[str, str]


class Admission:
    def __init__(self, host: Host, archive: Archive, outlets: Outlets) -> None:
        self._host, self._archive, self._outlets = host, archive, outlets
        # By user and `use_id`.
        self.live: dict[Key, Run] = {}
        # By user and session, in order: an event for each run that has not ended.
        self._sessions: dict[Key, list[asyncio.Event]] = {}
        # Requests that are not on disk yet, by user and `request_id` or `chat_id`.
        self._accepting: dict[Key, asyncio.Future[RunInfo]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._last_id = 0
        self._draining = False

    async def resume_all(self) -> None:
        """Carry on with the logs that an earlier process left active, oldest first."""
        index, journals = self._archive.index, await self._archive.open()
        self._last_id = max(index.highest_id(journal.user) for journal in journals)
        for journal in journals:
            for info in index.unfinished(journal.user):
                try:
                    await self._resume(journal, info)
                except OSError as error:
                    log.warning("cannot reopen a log", use_id=info.use_id, reason=str(error))

    async def drain(self) -> None:
        """Let the runs under way finish for a while. The rest stay active, for the next start."""
        self._draining = True
        self._host.slots.close()
        give_up = time.monotonic() + self._host.settings.drain_seconds
        while any(run.busy for run in self.live.values()) and time.monotonic() < give_up:
            await asyncio.sleep(0.02)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def spawn(self, user: str, request: Request) -> RunInfo:
        """Answers once the request is on disk. The run goes on if the caller leaves."""
        if self._draining:
            raise Unavailable("Cortex is stopping. Send the request again once it is back.")
        today = datetime.now(self._archive.timezone(user)).date()
        normalise(request, self._host.settings, today)
        if _is_handoff(request):
            raise InvalidInput("request_id: ids that start with 'handoff:' are Cortex's own.")
        if request.handoff_from:
            await self._archive.log_file(user, request.handoff_from, "handoff_from")
        return await self._accept(user, request, limited=True)

    async def _hand_off(self, user: str, request: Request) -> str:
        """A full queue does not break a chain that has been let in."""
        limit = self._host.settings.max_handoffs
        if len(self._chain(user, request)) > limit:
            raise OverLimit(f"The chain has reached its limit of {limit} (CORTEX_MAX_HANDOFFS).")
        return (await self._accept(user, request, limited=False)).use_id

    async def _accept(self, user: str, request: Request, *, limited: bool) -> RunInfo:
        keys = [(user, f"request:{request.request_id}")] * bool(request.request_id)
        keys += [(user, f"chat:{request.chat_id}")] * request.continue_chat
        while racing := [self._accepting[key] for key in keys if key in self._accepting]:
            await asyncio.wait(racing)
        index = self._archive.index
        if request.request_id and (known := index.by_request_id(user, request.request_id)):
            return known
        join_session(request, user, index)
        job = self._job(self._archive.journal(user), request)
        if limited:
            self._host.slots.check_room(user)
            self._check_disk()
        # Ahead of the clock in a burst, and after the clock has stepped back.
        self._last_id = max(time.time_ns() // 1_000_000, self._last_id + 1)
        run_log = self._new_log(job.journal, job.talent.name, str(self._last_id))
        accepted: asyncio.Future[RunInfo] = asyncio.get_running_loop().create_future()
        self._accepting |= dict.fromkeys(keys, accepted)
        accepted.add_done_callback(lambda _: [self._accepting.pop(key) for key in keys])
        self._launch(job, run_log, accepted)
        return await asyncio.shield(accepted)

    async def _resume(self, journal: Journal, info: RunInfo) -> None:
        run_log = self._new_log(journal, info.name, info.use_id)
        events = await run_log.reopen(journal.root / info.log_path)
        if kind_of(events[-1]) in TERMINAL:
            return await end(run_log, Error())
        request = events[0].request
        if run_log.info.provider:
            request.provider, request.model = run_log.info.provider, run_log.info.model
        try:
            if request.env:
                raise NotReady(
                    f"The values of its env ({', '.join(sorted(request.env))}) are secret, so they "
                    "were never stored. Send the request again."
                )
            job = self._job(journal, request)
        except CortexError as error:
            message = f"Cortex restarted, and this run cannot go on. {error}"
            return await end(run_log, Error(code="interrupted", error=message))
        if run_log.info.status == "running":
            note = "Cortex restarted. The run goes on from its last finished step."
            await run_log.append(Event(info=Info(message=note)))
        return self._launch(job, run_log, None)

    def _job(self, journal: Journal, request: Request) -> Job:
        return self._host.planner.job(journal, request, self._chain(journal.user, request))

    def _chain(self, user: str, request: Request) -> list[str]:
        """The talents that handed off to this request, nearest first."""
        names, use_id = [], request.handoff_from if _is_handoff(request) else ""
        while use_id and (info := self._archive.index.get(user, use_id)):
            names.append(info.name)
            use_id = info.handoff_from if info.handoff_from < info.use_id else ""
        return names

    def _new_log(self, journal: Journal, name: str, use_id: str) -> RunLog:
        timezone = self._archive.timezone(journal.user)
        run_log = RunLog(journal, name, use_id, timezone, Redactor([]), self._outlets)
        self._archive.writes_in(journal, run_log.path.parent)
        return run_log

    def _launch(self, job: Job, run_log: RunLog, accepted: asyncio.Future[RunInfo] | None) -> None:
        user, run = job.journal.user, Run(self._host, job, run_log)
        run_log.redactor = job.redactor
        run_log.info.provider, run_log.info.model = job.route.provider, job.route.model
        key = user, run_log.use_id
        session = user, job.request.session_id or first_session_id(run_log.use_id)
        queue = self._sessions.setdefault(session, [])
        earlier = list(queue)
        queue.append(run.done)
        if _is_handoff(job.request) and (parent := self.live.get((user, job.request.handoff_from))):
            earlier.append(parent.done)
        self._host.slots.admit(user)
        if accepted is None:
            self.live[key] = run

        async def carry() -> None:
            structlog.contextvars.bind_contextvars(use_id=run_log.use_id)
            try:
                if accepted is None or await self._write_request(run, accepted):
                    self.live[key] = run
                    await run.live(earlier, functools.partial(self._hand_off, user))
            finally:
                if run_log.ended or not self._draining:
                    self.live.pop(key, None)
                self._host.slots.leave(user)
                run.done.set()
                queue.remove(run.done)
                if not queue:
                    del self._sessions[session]

        self.own(carry())

    def own(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Start work that must not stop half way because its caller has left."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _write_request(self, run: Run, accepted: asyncio.Future[RunInfo]) -> bool:
        job = run.job
        try:
            if job.budget.HasField("max_cost_usd"):
                await self._require_price(job)
            if images := job.request.attachments:
                await asyncio.to_thread(attachments.store, job.journal, images)
            await run.log.append(Event(request=job.request), durable=True)
        except asyncio.CancelledError:
            accepted.set_exception(Unavailable("Cortex is stopping. Send the request again."))
            raise
        except Exception as error:
            run.log.discard()
            accepted.set_exception(_refusal(error))
            return False
        accepted.set_result(run.log.info)
        return True

    async def _require_price(self, job: Job) -> None:
        target = Target(provider=job.route.provider, model=job.route.model)
        with contextlib.suppress(CortexError):
            target = job.target()
        try:
            described = await self._host.runner.Describe(
                DescribeRequest(targets=[target]), timeout=30, wait_for_ready=True
            )
        except grpc.aio.AioRpcError:
            raise Unavailable("The talent runner, which knows the prices, is down.") from None
        if not described.models[0].HasField("input_usd_per_million"):
            raise InvalidInput(
                f"budget.max_cost_usd: the price of {target.model!r} on {target.provider} is not "
                "known. Use budget.max_total_tokens instead."
            )

    def _check_disk(self) -> None:
        """The last free space is kept for runs that have been accepted."""
        disk, wanted = os.statvfs(self._archive.root.root), self._host.settings.min_free_bytes
        if disk.f_blocks and disk.f_bavail * disk.f_frsize < wanted:
            raise OverLimit(
                f"The journal's disk is full: under {wanted:,} bytes are free "
                "(CORTEX_MIN_FREE_BYTES). Free some space and try again."
            )


def _is_handoff(request: Request) -> bool:
    return request.request_id.startswith(handoff.REQUEST_PREFIX)


def _refusal(error: Exception) -> Exception:
    if not isinstance(error, OSError):
        return error
    if error.errno in DISK_FULL:
        return OverLimit(f"The journal's disk is full ({error.strerror}). Free some space.")
    return NotReady(f"The run's log cannot be written: {error}. Check the journal's folder.")
