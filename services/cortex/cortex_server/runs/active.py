"""The runs that this process owns: starts new ones, and resumes those that a crash left."""

import asyncio
import contextlib
import time
from collections.abc import Coroutine, Iterator
from functools import partial
from typing import Any, TypeVar

import structlog

from cortex.lines import TERMINAL, kind_of
from cortex.v1.cortex_pb2 import ChatRequest, RunInfo
from cortex.v1.event_pb2 import Error
from cortex.v1.request_pb2 import Request
from cortex_common import tracing
from cortex_common.errors import NotReady, Unavailable
from cortex_common.tracing.spans import model_attributes, usage_attributes

from ..deployment.base import Ownership
from ..journal.paths import Journal
from ..metrics.base import Metrics
from ..planning.job import Job
from ..runlog.finder import RunFinder
from ..runlog.request_ids import is_handoff
from ..runlog.writer import Disowned, LogStore, RunLog
from .admission import Admission
from .dependencies import RunDependencies
from .ending import end, explain
from .queueing import wait_behind
from .run import Run

log = structlog.get_logger()
Key = tuple[str, str]
T = TypeVar("T")


class ActiveRuns:
    def __init__(
        self, deps: RunDependencies, finder: RunFinder, store: LogStore, ownership: Ownership
    ) -> None:
        self._deps, self._ownership = deps, ownership
        self._admission = Admission(
            deps.settings, deps.planner, deps.slots, deps.runner, finder, store, ownership
        )
        # By user and `use_id`.
        self._runs: dict[Key, Run] = {}
        # By user and session: the runs that have not ended, in order.
        self._sessions: dict[Key, list[Run]] = {}
        # Logs that were reopened only to be given their end.
        self._ending: dict[Key, RunLog] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._draining = self.drained = False

    async def spawn(self, user: str, request: Request) -> RunInfo:
        """Answers once the request is on disk. The run goes on if the caller leaves."""
        if self._draining:
            raise Unavailable("Cortex is stopping. Send the request again once it is back.")
        await self._admission.check(user, request)
        return await self._finishing(self._admission.accept(user, request, self._launch))

    async def resume(self, journal: Journal, info: RunInfo) -> None:
        """Go on from the log of an unfinished run, or end it as interrupted if it cannot.

        One log that cannot go on must not hold up the service, or the other logs.
        """
        run_log = self._admission.new_log(journal, info.name, info.use_id)
        try:
            events = await run_log.reopen(journal.root / info.log_path)
        except Exception as error:
            log.warning("cannot reopen a log", use_id=info.use_id, reason=repr(error))
            return self._ownership.release(run_log)
        request, stop = events[0].request, Error(code="interrupted")
        if run_log.info.provider:
            request.provider, request.model = run_log.info.provider, run_log.info.model
        try:
            if request.env:
                raise NotReady(
                    f"The values of its env ({', '.join(sorted(request.env))}) are secret, so they "
                    "were never stored. Send the request again."
                )
            if kind_of(events[-1]) not in TERMINAL:
                return self._launch(await self._admission.job(journal, request), run_log, True)
        except Exception as error:
            cause = explain(error, run_log.redactor).error
            stop.error = f"Cortex restarted, and this run cannot go on. {cause}"
        self._ending[journal.user, info.use_id] = run_log
        self._start_task(self._end(run_log, stop))
        return None

    async def apply(self, user: str, use_id: str, order: ChatRequest) -> None:
        if (run := self.demand(user, use_id)) is None:
            raise Unavailable(f"Run {use_id} is ending, or moving between replicas. Try again.")
        match order.WhichOneof("kind"):
            case "steer":
                await self._finishing(run.steer(order.steer))
            case "approve":
                try:
                    await self._finishing(run.decide(order.approve))
                except (OSError, Unavailable):
                    # The database may have the decision, and whoever takes the run up reads it.
                    if self._ownership.hands_over and run.task:
                        run.task.cancel()
                    raise
            case "cancel":
                run.clock.stop(Error(code="cancelled", error="The run was cancelled."))
                await run.log.until(lambda: run.log.ended or run.log.moved)

    def log_of(self, user: str, use_id: str) -> RunLog | None:
        return (
            run.log if (run := self._runs.get((user, use_id))) else self._ending.get((user, use_id))
        )

    def logs_of(self, user: str) -> list[RunLog]:
        return [run.log for (owner, _), run in self._runs.items() if owner == user]

    def demand(self, user: str, use_id: str) -> Run | None:
        """Somebody waits for this run, so a private mesh goes on with it and its session."""
        if (run := self._runs.get((user, use_id))) and self._deps.settings.private:
            for other in self._sessions.get((user, run.log.info.session_id), []):
                other.demanded.set()
        return run

    async def drain(self) -> None:
        """Let the runs under way finish for a while. The rest stay active, to be resumed."""
        self._ownership.stop_claiming()
        self._draining = True
        self._deps.slots.close()
        give_up = time.monotonic() + self._deps.settings.drain_seconds
        while any(run.busy for run in self._runs.values()) and time.monotonic() < give_up:
            await asyncio.sleep(0.02)
        self.drained = True
        await self.drop_all()

    async def drop_all(self) -> None:
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _launch(self, job: Job, run_log: RunLog, resumed: bool = False) -> None:
        user, run = run_log.user, Run(self._deps, job, run_log, resumed)
        run_log.redactor = job.redactor
        key, session = (user, run_log.use_id), (user, run_log.info.session_id)
        queue = self._sessions.setdefault(session, [])
        earlier = [other for other in queue if other.log.use_id < run_log.use_id]
        if is_handoff(job.request) and (parent := self._runs.get((user, job.request.handoff_from))):
            earlier.append(parent)
        self._runs[key] = run
        queue.append(run)
        # A private mesh ends with its command, so it would pay for a model call and drop it.
        if not (resumed and self._deps.settings.private):
            run.demanded.set()
            self.demand(*key)

        async def its_turn() -> None:
            await run.demanded.wait()
            # Taken off the list, so that runs which have ended are not kept in memory.
            while earlier:
                ahead = earlier.pop(0)
                await wait_behind(run_log, ahead.log)
                await ahead.done.wait()
            await self._ownership.until_turn(run_log, job.request, partial(wait_behind, run_log))

        async def hand_off(request: Request) -> str:
            accepting = self._admission.accept(user, request, self._launch)
            return (await asyncio.shield(self._start_task(accepting))).use_id

        async def run_to_end() -> None:
            structlog.contextvars.bind_contextvars(use_id=run_log.use_id)
            with self._owning(run_log):
                await run.run_to_end(its_turn, hand_off)

        def release(_: object) -> None:
            self._deps.slots.leave(user)
            del self._runs[key]
            queue.remove(run)
            if not queue:
                del self._sessions[session]
            run.done.set()
            if not run_log.ended:
                run_log.move()

        self._deps.slots.admit(user)
        run.task = self._start_task(run_to_end())
        run.task.add_done_callback(release)

    async def _end(self, run_log: RunLog, reason: Error) -> None:
        try:
            with self._owning(run_log):
                await end(run_log, reason)
        finally:
            del self._ending[run_log.user, run_log.use_id]
            if not run_log.ended:
                run_log.move()

    @contextlib.contextmanager
    def _owning(self, run_log: RunLog) -> Iterator[None]:
        with (
            contextlib.suppress(Disowned),
            self._ownership.owning(run_log),
            _observed(run_log, self._deps.metrics),
        ):
            yield

    async def _finishing(self, work: Coroutine[Any, Any, T]) -> T:
        """Do work that must not stop half way because its caller has left."""
        task = self._start_task(work)
        await asyncio.wait([task])
        if task.cancelled() or isinstance(task.exception(), Disowned):
            raise Unavailable("Cortex is stopping, or has lost its lease. Try again.")
        return task.result()

    def _start_task(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task


@contextlib.contextmanager
def _observed(run_log: RunLog, metrics: Metrics) -> Iterator[None]:
    """Encloses a run's task. A handoff's task starts inside it, and so joins its trace."""
    attributes = {
        "gen_ai.operation.name": "invoke_agent",
        "gen_ai.agent.name": run_log.name,
        "gen_ai.conversation.id": run_log.info.session_id,
        "cortex.use_id": run_log.use_id,
    }
    with (
        tracing.span(f"invoke_agent {run_log.name}", attributes) as span,
        metrics.tracking(run_log),
    ):
        try:
            yield
        finally:
            info = run_log.info
            span.set({**model_attributes(info.provider, info.model), "cortex.status": info.status})
            span.set(usage_attributes(info.usage))
            if info.status == "error":
                span.fail(info.error_code)
