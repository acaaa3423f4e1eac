"""Decides whether a request becomes a run, and makes it durable if so."""

import asyncio
import contextlib
import os
import weakref
from collections.abc import AsyncIterator, Callable
from datetime import datetime
from typing import TYPE_CHECKING

import grpc

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2 import DescribeRequest, Target
from cortex_common.errors import CortexError, InvalidInput, NotReady, OverLimit, Unavailable

from ..deployment.base import AlreadyAccepted, Ownership
from ..journal.paths import Journal
from ..planning import attachments
from ..planning.job import Job
from ..planning.planner import Planner
from ..planning.session_route import Earlier
from ..planning.validation import normalise
from ..runlog.finder import RunFinder
from ..runlog.request_ids import is_handoff
from ..runlog.writer import LogStore, RunLog
from ..settings import CortexSettings
from .ending import DISK_FULL
from .sessions import join_session
from .slots import Slots

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

_MAX_CHAIN = 1000


class Admission:
    def __init__(
        self,
        settings: CortexSettings,
        planner: Planner,
        slots: Slots,
        runner: "TalentRunnerServiceAsyncStub",
        finder: RunFinder,
        store: LogStore,
        ownership: Ownership,
    ) -> None:
        self._settings, self._planner, self._slots, self._runner = settings, planner, slots, runner
        self._finder, self._log_store, self._ownership = finder, store, ownership
        self._request_locks = weakref.WeakValueDictionary[tuple[str, str], asyncio.Lock]()

    async def check(self, user: str, request: Request) -> None:
        """What is asked of a caller's request, but not of a handoff's."""
        normalise(request, self._settings, datetime.now(self._finder.timezone(user)).date())
        if request.handoff_from:
            await self._finder.log_file(user, request.handoff_from, "handoff_from")

    async def accept(
        self, user: str, request: Request, launch: Callable[[Job, RunLog], None]
    ) -> RunInfo:
        """Store the request and `launch` its run, unless its `request_id` already has one."""
        index, slots = self._finder.index, self._slots
        async with self._in_order(user, request):
            if request.request_id and (
                known := await index.by_request_id(user, request.request_id)
            ):
                return known
            earlier = await join_session(request, user, self._finder, self._planner.has_talent)
            job = await self.job(self._finder.journal(user), request, earlier)
            # A full queue does not break a chain that has been let in.
            if not is_handoff(request):
                slots.check_room(user)
                self._check_disk()
            with slots.admitted(user):
                try:
                    run_log = await self._store(job)
                except AlreadyAccepted:
                    return await index.by_request_id(user, request.request_id) or RunInfo()
            launch(job, run_log)
            return run_log.info

    async def job(self, journal: Journal, request: Request, earlier: Earlier | None = None) -> Job:
        chain: list[str] = []
        use_id = request.handoff_from if is_handoff(request) else ""
        while use_id and (info := await self._finder.index.get(journal.user, use_id)):
            chain.append(info.name)
            use_id = info.handoff_from if len(chain) < _MAX_CHAIN else ""
        if len(chain) > (limit := self._settings.max_handoffs):
            raise OverLimit(f"The chain has reached its limit of {limit} (CORTEX_MAX_HANDOFFS).")
        return self._planner.job(journal, request, chain, earlier)

    def new_log(self, journal: Journal, name: str, use_id: str) -> RunLog:
        timezone = self._finder.timezone(journal.user)
        run_log = RunLog(journal, name, use_id, timezone, self._log_store)
        self._finder.writes_in(journal, run_log.path.parent)
        return run_log

    @contextlib.asynccontextmanager
    async def _in_order(self, user: str, request: Request) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as held:
            if request.request_id:
                key = user, request.request_id
                await held.enter_async_context(self._request_locks.setdefault(key, asyncio.Lock()))
            if request.session_id or request.continue_chat or request.HasField("fork_from"):
                await held.enter_async_context(self._ownership.lock_sessions(user))
            yield

    async def _store(self, job: Job) -> RunLog:
        if job.budget.HasField("max_cost_usd"):
            await self._require_price(job)
        run_log = self.new_log(job.journal, job.talent.name, await self._ownership.new_id())
        run_log.redactor = job.redactor
        run_log.info.provider, run_log.info.model = job.route.provider, job.route.model
        try:
            if images := job.request.attachments:
                await asyncio.to_thread(attachments.store, job.journal, images)
            await run_log.append(Event(request=job.request), durable=True)
        except OSError as error:
            await run_log.withdraw()
            if error.errno in DISK_FULL:
                message = f"The journal's disk is full ({error.strerror}). Free some space."
                raise OverLimit(message) from None
            message = f"The run's log cannot be written: {error}. Check the journal's folder."
            raise NotReady(message) from None
        return run_log

    async def _require_price(self, job: Job) -> None:
        target = Target(provider=job.route.provider, model=job.route.model)
        with contextlib.suppress(CortexError):
            target = job.target()
        try:
            described = await self._runner.Describe(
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
        disk, wanted = os.statvfs(self._finder.root.root), self._settings.min_free_bytes
        if disk.f_blocks and disk.f_bavail * disk.f_frsize < wanted:
            raise OverLimit(
                f"The journal's disk is full: under {wanted:,} bytes are free "
                "(CORTEX_MIN_FREE_BYTES). Free some space and try again."
            )
