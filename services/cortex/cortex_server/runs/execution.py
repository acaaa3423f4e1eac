"""Cortex's end of one `Execute` call: journals what the runner reports, and answers its asks."""

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import replace
from typing import TYPE_CHECKING

import grpc
import structlog

from cortex.lines import kind_of
from cortex.v1.event_pb2 import Event, Info, Plan, ToolCall
from cortex.v1.runner_pb2 import (
    Ask,
    Assignment,
    ExecuteRequest,
    ExecuteResponse,
    Outcome,
    Reply,
)
from cortex_common.channels import TOKEN_REFUSED
from cortex_common.errors import CortexError, NotFound, NotReady
from cortex_common.images import ImageLimit, images_of
from cortex_common.users import on_behalf_of

from ..journal.writing import store_blob
from ..metrics.base import Metrics
from ..planning import attachments, handoff
from ..planning.job import Job
from ..planning.output_file import output_format
from ..planning.planner import override_settings
from ..planning.toolset import Toolset
from ..runlog.history import History
from ..runlog.writer import RunLog
from ..settings import CortexSettings
from ..tools.builtin import BUILTIN
from ..tools.tool import ToolContext
from ..usage.ledger import Ledger

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

log = structlog.get_logger()
# A runner that is being restarted is back well within this.
_PATIENCE_SECONDS = 15


class RunnerLost(Exception):
    """The call broke before the runner said how the work ended."""


class Execution:
    def __init__(
        self,
        runner: "TalentRunnerServiceAsyncStub",
        metrics: Metrics,
        ledger: Ledger,
        tool_context: Callable[[str, str], ToolContext],
        job: Job,
        run_log: RunLog,
        before_model_call: Callable[[], Awaitable[list[Event]]],
        may_call_model: Callable[[], bool],
        pause_clock: Callable[[bool], None],
    ) -> None:
        self._before_model_call, self._may_call_model = before_model_call, may_call_model
        self._metrics, self._ledger, self._tool_context = metrics, ledger, tool_context
        self._job, self._log, self._pause_clock = job, run_log, pause_clock
        self._call = runner.Execute(wait_for_ready=True, metadata=on_behalf_of(job.journal.user))
        self._writing = asyncio.Lock()
        self._tasks: set[asyncio.Task[None]] = set()
        self._hosted: set[str] = set()
        self._history = History()
        # Whether the model has been shown a mask in place of a secret.
        self._saw_mask = False

    async def run(self, assignment: Assignment, history: History) -> Outcome:
        self._history = history
        self._saw_mask = history.saw_mask
        self._hosted = {binding.name for binding in assignment.tools if binding.hosted}
        try:
            patience = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._say_no_runner)
            try:
                await self._send(ExecuteRequest(assignment=assignment))
            finally:
                patience.cancel()
            while isinstance(response := await self._call.read(), ExecuteResponse):
                await self._journal(response)
                if response.HasField("clock_stopped"):
                    self._pause_clock(response.clock_stopped)
                if response.HasField("outcome"):
                    return response.outcome
                for ask in response.asks:
                    await self._answer(ask)
            raise RunnerLost("it ended the call early")
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                raise NotReady(f"The talent runner {TOKEN_REFUSED}") from None
            raise RunnerLost(error.code().name) from None
        finally:
            self._call.cancel()
            for task in self._tasks:
                task.cancel()

    def _say_no_runner(self) -> None:
        async def say() -> None:
            note = (
                "Waiting for a talent runner, as none answers. `cortex status` shows the services."
            )
            with contextlib.suppress(OSError, CortexError):
                await self._log.append(Event(info=Info(message=note, code="waiting")))

        self._start_task(say())

    def _start_task(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _journal(self, response: ExecuteResponse) -> None:
        self._metrics.observe(self._log, response.events)
        for content in response.blobs.values():
            await asyncio.to_thread(store_blob, self._job.journal, content, "application/json")
        batch: list[Event] = []
        for event in filter(self._history.is_news, response.events):
            self._saw_mask |= event.tool_end.masked
            if kind_of(event) != "delta":
                batch.append(event)
                continue
            await self._append(batch)
            self._log.stream(event.delta)
            batch = []
        await self._append(batch, durable=any(map(_changes_something, response.asks)))

    async def _append(self, events: list[Event], durable: bool = False) -> None:
        job = self._job
        if events or durable:
            await self._log.append(*events, durable=durable)
        for event in events:
            if event.turn.HasField("usage"):
                self._ledger.record(job.journal, job.config.timezone, job.talent, event)

    async def _answer(self, ask: Ask) -> None:
        if ask.HasField("run_tool"):
            self._start_task(self._run_tool(ask))
            return
        said = await self._before_model_call() if ask.call_model else []
        await self._send(ExecuteRequest(reply=Reply(id=ask.id, turns=[e.turn for e in said])))

    async def _run_tool(self, ask: Ask) -> None:
        call = ask.run_tool
        try:
            result = ToolCall(result_json=await self._result_of(call))
        except Exception as error:
            if not isinstance(error, CortexError | OSError):
                log.exception("tool failed", tool=call.tool)
            result = ToolCall(result_json=json.dumps({"error": str(error)}), is_error=True)
        reply = Reply(id=ask.id, result=result, may_call_model=self._may_call_model())
        await self._send(ExecuteRequest(reply=reply))

    async def _result_of(self, call: ToolCall) -> str:
        job = self._job
        if call.tool not in self._hosted:
            raise NotFound(f"This talent may not use {call.tool!r}.")
        if call.tool == handoff.TOOL:
            return handoff.call_tool(call, job.talent.handoff_choices)
        context = self._tool_context(job.journal.user, job.request.facet)
        context = replace(
            context,
            chat_id=job.request.chat_id,
            redact=job.redactor.text,
            saw_mask=self._saw_mask,
            in_run=True,
        )
        return await BUILTIN[call.tool].call(context, call.args_json)

    async def _send(self, message: ExecuteRequest) -> None:
        # A broken call also fails the next read, which reports it.
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            async with self._writing:
                await self._call.write(message)


def _changes_something(ask: Ask) -> bool:
    tool = BUILTIN.get(ask.run_tool.tool)
    return bool(ask.permit or (tool and not tool.read_only))


async def assign(
    settings: CortexSettings,
    job: Job,
    run_log: RunLog,
    history: History,
    tools: Toolset,
    seconds_left: float,
) -> Assignment:
    plan = history.plan or Plan()
    shown = {spec.name for spec in plan.tools}
    assignment = Assignment(
        use_id=run_log.use_id,
        session_id=run_log.info.session_id,
        plan=plan,
        history=history.steps,
        target=job.target(),
        backup=job.backup(),
        tools=[binding for binding in tools.bindings if binding.name in shown],
        secrets=job.redactor.secrets,
        seconds_left=seconds_left,
        tool_seconds=settings.tool_timeout_seconds,
        silence_seconds=settings.silence_timeout_seconds,
        max_result_bytes=settings.max_tool_result_bytes,
        max_json_depth=settings.max_json_depth,
        max_images=settings.max_history_images,
        max_image_bytes=settings.max_history_image_bytes,
        allow_repeats=job.talent.allow_repeats,
        saw_mask=history.saw_mask,
        json_is_inherited=bool(job.request.session_id)
        and output_format(job.talent, job.request) != "json",
    )
    override_settings(assignment.plan.settings, job.request)
    if groups := [images for event in assignment.history if (images := images_of(event))]:
        limit = ImageLimit(assignment.max_images, assignment.max_image_bytes)
        lost = await asyncio.to_thread(attachments.load, job.journal, groups, limit)
        notes = (Event(info=Info(message=note, code="left_out")) for note in lost)
        if news := list(filter(history.is_news, notes)):
            await run_log.append(*news)
    return assignment
