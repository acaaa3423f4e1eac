"""The life of one run, from its request to its terminal event."""

import asyncio
import errno
import time
import traceback

import structlog

from cortex.lines import kind_of
from cortex.v1.event_pb2 import Error, Event, Finish, Info, Start
from cortex.v1.runner_pb2 import Assignment, ToolBinding
from cortex_common.errors import CortexError, suggest

from ..config.targets import MissingKey
from ..journal.facets import list_facets
from ..journal.writing import replace_file
from ..tools.builtin import BUILTIN
from . import attachments
from .execution import Execution, RunnerLost
from .host import Host
from .log import RunLog
from .planning import Job, opening_turn

log = structlog.get_logger()
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A line this short may still fit in the file's last block.
_SMALL_BYTES = 1024


class Run:
    def __init__(self, host: Host, job: Job, run_log: RunLog) -> None:
        self._host, self.job, self.log = host, job, run_log
        self._seconds = job.request.timeout_seconds or host.settings.run_timeout_seconds
        # One deadline serves for the timeout and for `stop`, which just brings it forward.
        self._deadline: asyncio.Timeout | None = None
        self._stopped: Error | None = None
        self._stages = {"accepted": time.monotonic()}

    def stop(self, reason: Error) -> None:
        """End the run with this error, unless the model has already answered."""
        self._stopped = self._stopped or reason
        if self._deadline and not self._deadline.expired():
            self._deadline.reschedule(0)

    async def live(self) -> None:
        """Whatever goes wrong, the log gets exactly one terminal event."""
        try:
            ending = await self._answer()
            if isinstance(ending, Finish):
                await self._write_output(ending)
        except Exception as error:
            ending = self._explain(error)
        self._stages["answered"] = time.monotonic()
        await end(self.log, ending)
        self._log_timings()

    async def _answer(self) -> Finish | Error:
        try:
            async with asyncio.timeout(0 if self._stopped else None) as self._deadline:
                async with self._host.slots.running(self.job.journal.user):
                    if self._stopped:
                        return self._stopped
                    self._stages["started"] = time.monotonic()
                    self._deadline.reschedule(asyncio.get_running_loop().time() + self._seconds)
                    await self._begin()
                    assignment = await self._assignment()
                    outcome = await Execution(self._host, self.job, self.log).carry_out(assignment)
        finally:
            self._deadline = None
        return outcome.finished if outcome.HasField("finished") else outcome.failed

    async def _begin(self) -> None:
        job = self.job
        start = Start(
            name=job.talent.name,
            provider=job.route.provider,
            model=job.route.model,
            session_id=self.log.info.session_id,
            chat_id=job.request.chat_id,
            schedule=job.talent.schedule,
        )
        await self.log.append(
            Event(start=start),
            *(Event(info=Info(message=message)) for message in self._warnings()),
            Event(plan=self._host.planner.plan(job)),
            Event(turn=opening_turn(job)),
        )

    def _warnings(self) -> list[str]:
        job = self.job
        problems = [*job.talent.problems, *self._host.planner.config.problems]
        warnings = [f"{p.path}: {p.message}" for p in problems if p.severity == "error"]
        facet = job.request.facet
        if facet and facet not in (slugs := [known.slug for known in list_facets(job.journal)]):
            warnings.append(f"The journal has no facet {facet!r}.{suggest(facet, slugs)}")
        return warnings

    async def _assignment(self) -> Assignment:
        job, settings = self.job, self._host.settings
        events = await self.log.whole_events()
        assignment = Assignment(
            use_id=self.log.use_id,
            session_id=self.log.info.session_id,
            plan=next(event.plan for event in events if event.HasField("plan")),
            history=[event for event in events if kind_of(event) == "turn"],
            target=job.target(),
            backup=job.backup(),
            tools=[
                ToolBinding(name=name, read_only=BUILTIN[name].read_only, hosted=True)
                for name in job.tools
            ],
            secrets=job.redactor.secrets,
            seconds_left=self._seconds,
            tool_seconds=settings.tool_timeout_seconds,
            silence_seconds=settings.silence_timeout_seconds,
            max_result_bytes=settings.max_tool_result_bytes,
            max_json_depth=settings.max_json_depth,
        )
        if images := [image for event in assignment.history for image in event.turn.attachments]:
            await asyncio.to_thread(attachments.load, job.journal, images)
        return assignment

    async def _write_output(self, finish: Finish) -> None:
        """An answer that cannot be saved is still an answer."""
        journal, path = self.job.journal, self.job.output_file
        if path is None:
            return
        try:
            if not finish.result.strip():
                raise CortexError("the answer is empty")
            await asyncio.to_thread(replace_file, journal.confine(path), finish.result.encode())
            finish.output_path = journal.relative(path)
        except (OSError, CortexError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            message = (
                f"Could not write {journal.relative(path)}: {cause}. The result is in the log."
            )
            await self.log.append(Event(info=Info(message=message)))

    def _explain(self, error: Exception) -> Error:
        match error:
            case TimeoutError():
                return self._stopped or Error(
                    code="timeout",
                    error=f"The run took more than {self._seconds:g} s. Raise timeout_seconds in "
                    "the request, or CORTEX_RUN_TIMEOUT_SECONDS.",
                )
            case MissingKey():
                return Error(code="missing_key", error=str(error))
            case CortexError():
                return Error(code="invalid", error=str(error))
            case RunnerLost():
                return Error(
                    code="runner_lost", error=f"The talent runner stopped ({error}). Run it again."
                )
            case OSError():
                return _storage_error(error)
        trace = self.job.redactor.text("".join(traceback.format_exception(error)))
        log.error("run failed", trace=trace)
        return Error(code="internal", error=f"A bug in Cortex: {error!r}", trace=trace)

    def _log_timings(self) -> None:
        stages, now = self._stages, time.monotonic()
        started = stages.get("started", stages["answered"])
        log.info(
            "run ended",
            name=self.log.name,
            status=self.log.info.error_code or self.log.info.status,
            queued_ms=round((started - stages["accepted"]) * 1000, 1),
            executing_ms=round((stages["answered"] - started) * 1000, 1),
            closing_ms=round((now - stages["answered"]) * 1000, 1),
        )


def _storage_error(error: OSError) -> Error:
    return Error(
        code="disk_full" if error.errno in DISK_FULL else "storage",
        error=f"The journal cannot be read or written: {error}. Check its disk.",
    )


async def end(run_log: RunLog, ending: Finish | Error) -> None:
    """Write the terminal event, waiting for as long as the disk refuses it."""
    if run_log.info.HasField("usage"):
        ending.usage.CopyFrom(run_log.info.usage)
    if isinstance(ending, Finish):
        ending.session_id = run_log.info.session_id
        terminal = Event(finish=ending)
    else:
        ending.partial_text = ending.partial_text or run_log.text
        terminal = Event(error=ending)
    delay = 0.1
    while True:
        try:
            return await run_log.close(terminal)
        except FileNotFoundError:
            return run_log.abandon()
        except OSError as error:
            log.warning("cannot end the run's log yet", reason=str(error))
            if terminal.ByteSize() > _SMALL_BYTES:
                terminal = Event(error=_storage_error(error))
            await asyncio.sleep(delay)
            delay = min(delay * 2, 5)
