"""The life of one run, from wherever its log stops to its terminal event.

A new run, one that was parked for approval and one that a crash interrupted all take this path.
"""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable

import structlog

from cortex.v1.cortex_pb2 import ApproveRequest
from cortex.v1.event_pb2 import Approval, Delta, Error, Event, Finish, Info, TalentUpdated
from cortex.v1.request_pb2 import Handoff, Request
from cortex.v1.runner_pb2 import Outcome
from cortex_common.errors import CortexError, OverLimit

from ..generators.output import save_output
from ..generators.steps import GeneratorSteps
from ..journal.transcripts import SourceText
from ..planning import handoff
from ..planning.budget import daily_overrun, overrun
from ..planning.installed import with_installed_models
from ..planning.job import Job
from ..planning.session_plan import lasting_request
from ..runlog.writer import RunLog
from .clock import Clock, Stopped
from .dependencies import RunDependencies
from .ending import end, explain
from .execution import Execution, RunnerLost, assign
from .first_events import masking_notes, opening_events, start_event
from .steering import Steers

log = structlog.get_logger()
_MAX_LOST_RUNNERS = 3
# Long enough for the channel to notice that its runner is gone.
_RECONNECT_SECONDS = 0.2


class Run:
    def __init__(self, deps: RunDependencies, job: Job, run_log: RunLog, resumed: bool) -> None:
        self._deps, self.job, self.log = deps, job, run_log
        self.clock = Clock(job.request.timeout_seconds or deps.settings.run_timeout_seconds)
        # It holds a slot or is writing its end, so a shutdown should wait for it.
        self.busy = False
        self.task: asyncio.Task[None] | None = None
        self.demanded, self.done = asyncio.Event(), asyncio.Event()
        self._was_cut_off = resumed and run_log.info.status == "running"
        self._deciding = asyncio.Lock()
        self._generator: GeneratorSteps | None = None
        self._steers = Steers(run_log)
        self._has_model = False

    async def steer(self, text: str) -> None:
        await self._steers.accept(text, masking_notes(self.job, text))

    async def decide(self, request: ApproveRequest) -> None:
        """Journal the decision, unless the call has been decided meanwhile."""
        async with self._deciding:
            if request.call_id in self.log.info.waiting_call_ids:
                made = Approval(call_id=request.call_id, allow=request.allow, reason=request.reason)
                await self.log.append(Event(approval=made), durable=True)

    async def run_to_end(
        self, its_turn: Callable[[], Awaitable[None]], spawn: Callable[[Request], Awaitable[str]]
    ) -> None:
        """Whatever goes wrong, the log gets exactly one terminal event."""
        began = time.monotonic()
        ending: Finish | Error
        try:
            async with self.clock.watching():
                await its_turn()
                if self._was_cut_off:
                    await self._say(
                        "Cortex restarted. The run goes on from its last finished step."
                    )
                ending = await self._answer()
            self.busy = True
            generated = not (ending.skipped or ending.output_path)
            if generated:
                await self._write_output(ending)
            if generated or (self.job.request.handoff.name and not ending.skipped):
                await self._hand_off(ending, spawn)
        except Stopped as stopped:
            ending = stopped.reason
        except Exception as error:
            ending = explain(error, self.job.redactor)
        self.busy = True
        answered = time.monotonic()
        await self._steers.close()
        await self._deps.memory.store(self.job, self.log, ending)
        await end(self.log, ending)
        log.info(
            "run ended",
            name=self.log.name,
            status=self.log.info.error_code or self.log.info.status,
            waiting_ms=round((answered - began - self.clock.spent) * 1000, 1),
            executing_ms=round(self.clock.spent * 1000, 1),
            closing_ms=round((time.monotonic() - answered) * 1000, 1),
        )

    async def _answer(self) -> Finish:
        slots, user = self._deps.slots, self.job.journal.user
        lost, progress = 0, 0
        while True:
            if self.log.info.waiting_call_ids:
                with slots.parked(user):
                    await self.log.until(lambda: not self.log.info.waiting_call_ids)
            try:
                async with slots.running(user):
                    with self.clock.counting():
                        self.busy = True
                        outcome = await self._execute()
                        while self._generator and await self._generator.goes_on(outcome):
                            outcome = await self._execute()
            except RunnerLost as error:
                # Runners die for their own reasons too, so only losses in a row count.
                lost, progress = (lost if progress == self.log.results else 0) + 1, self.log.results
                await self._note_loss(lost, error)
                continue
            finally:
                self.busy = False
            if outcome.HasField("failed"):
                if outcome.failed.code == "model_not_found" and self.job.request.named.model:
                    outcome.failed.error += " This chat keeps that name until you give it another."
                raise Stopped(outcome.failed)
            if outcome.HasField("parked") and self.log.info.waiting_call_ids:
                self._check_parking()
            # An answer is kept if no turn is left in which to read a steer.
            if outcome.HasField("finished") and (
                await self._steers.close_if_read() or not self.log.turns or self._overrun()
            ):
                return outcome.finished

    def _check_parking(self) -> None:
        try:
            self._deps.slots.check_parking(self.job.journal.user)
        except OverLimit as error:
            raise Stopped(Error(code="too_many_waiting", error=str(error))) from None

    async def _execute(self) -> Outcome:
        """Rebuild the transcript from the logs, and have a runner carry on from there."""
        deps, run_log = self._deps, self.log
        base = await deps.histories.before(run_log.user, run_log.use_id, self.job.request)
        if not self._has_model:
            last = base.latest_start.model if base.latest_start else ""
            self.job = await with_installed_models(deps.runner, self.job, last)
            self._has_model = True
            if self.job.is_generator:
                self._generator = GeneratorSteps(deps.runner, self.job, run_log)
        job = self.job
        tools = await deps.toolsets.for_job(job, lasting_request(job.request, base))
        events, source = await run_log.whole_events(), SourceText("")
        if self._generator and not base.then(events).steps:
            if isinstance(found := await self._generator.source(), Finish):
                await run_log.append(*start_event(job, events))
                return Outcome(finished=found)
            source = found
        opening = await opening_events(
            deps.planner, deps.histories, deps.memory, job, base, tools, source, events
        )
        if opening:
            await run_log.append(*opening)
        history = base.then([*events, *opening], current=True)
        if self._generator and not base.steps:
            history = history.then(await self._generator.fit(history))
        may_steer = self._steers.pending and not (history.open_calls() or self._overrun())
        if history.ends_with("user") or may_steer:
            history = history.then(await self._before_model_call())
        assignment = await assign(
            deps.settings, job, run_log, history, tools, self.clock.seconds_left
        )
        execution = Execution(
            deps.runner,
            deps.metrics,
            deps.ledger,
            deps.tool_context,
            job,
            run_log,
            self._before_model_call,
            self._may_call_model,
            self.clock.pause,
        )
        return await execution.run(assignment, history)

    async def _before_model_call(self) -> list[Event]:
        """Stop the run if a budget is spent, or else pass on what the user has said meanwhile."""
        if refusal := self._overrun():
            said = [e.turn for e in await self.log.whole_events() if e.turn.role == "assistant"]
            refusal.partial_text = "\n\n".join(turn.text for turn in said if turn.text)
            raise Stopped(refusal)
        return await self._steers.read()

    def _may_call_model(self) -> bool:
        return not (self._steers.pending or self._overrun())

    def _overrun(self) -> Error | None:
        settings, used = self._deps.settings, self.log.info.usage
        # A generator has no tools to loop on, and a long input may take any number of parts.
        most = sys.maxsize if self._generator else settings.max_turns
        refusal = overrun(self.job.budget, self.log.turns, used, most)
        if not refusal and settings.has_daily_budget:
            today = self._deps.ledger.today(self.job.journal, self.job.config.timezone)
            refusal = daily_overrun(today, settings)
        return refusal

    async def _note_loss(self, count: int, error: RunnerLost) -> None:
        if count >= _MAX_LOST_RUNNERS:
            message = (
                f"{count} talent runners in a row crashed during this run ({error}), so it may be "
                "the cause. Look in the runner's log before you run it again."
            )
            raise Stopped(Error(code="runner_lost", error=message))
        if self.log.text:
            self.log.stream(Delta(replace=True))
        await self._say("The talent runner stopped. The run goes on from its last finished step.")
        await asyncio.sleep(_RECONNECT_SECONDS)

    async def _write_output(self, finish: Finish) -> None:
        """An answer that cannot be saved is still an answer."""
        journal, path = self.job.journal, self.job.output_file
        if path is None:
            return
        try:
            if not finish.result.strip():
                raise CortexError("the answer is empty")
            await asyncio.to_thread(save_output, self.job, finish.result)
            finish.output_path = journal.relative(path)
        except (OSError, CortexError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            await self._say(f"Could not write {journal.relative(path)}: {cause}.")

    async def _hand_off(self, finish: Finish, spawn: Callable[[Request], Awaitable[str]]) -> None:
        job, run_log = self.job, self.log
        if not (job.request.handoff.name or job.talent.handoff or job.talent.handoff_choices):
            return None
        events = await run_log.whole_events()
        if (wanted := handoff.chosen(job, events)) is None:
            return None
        try:
            talent = self._deps.library.get(wanted.name)
            request = handoff.next_request(
                job,
                run_log.use_id,
                wanted,
                talent,
                finish.result,
                run_log.turns,
                run_log.info.usage,
            )
            use_id = await spawn(request)
        except CortexError as error:
            return await self._say(f"No handoff to {wanted.name!r} was made. {error}")
        if not any(event.HasField("talent_updated") for event in events):
            await run_log.append(Event(talent_updated=TalentUpdated(talent=talent.name)))
        finish.handoff.CopyFrom(wanted)
        finish.handoff.MergeFrom(Handoff(name=talent.name, use_id=use_id))
        return None

    async def _say(self, message: str) -> None:
        await self.log.append(Event(info=Info(message=message)))
