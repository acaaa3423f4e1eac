"""Cortex's end of one `Execute` call: journals what the runner reports, and answers its asks."""

import asyncio
import contextlib
import json
import time

import grpc
import structlog

from cortex.lines import kind_of, to_dict
from cortex.v1.event_pb2 import Error, Event, Finish, ToolCall
from cortex.v1.runner_pb2 import Ask, Assignment, ExecuteRequest, ExecuteResponse, Outcome, Reply
from cortex_common.errors import CortexError, NotFound
from cortex_common.users import on_behalf_of

from ..journal.writing import append_row, store_blob
from ..tools.builtin import BUILTIN
from .host import Host
from .log import RunLog
from .planning import Job
from .summary import day_of

log = structlog.get_logger()


class RunnerLost(Exception):
    """The call broke before the runner said how the work ended."""


class Execution:
    def __init__(self, host: Host, job: Job, run_log: RunLog) -> None:
        self._host, self._job, self._log = host, job, run_log
        self._call = host.runner.Execute(
            wait_for_ready=True, metadata=on_behalf_of(job.journal.user)
        )
        self._writing = asyncio.Lock()
        self._tools: set[asyncio.Task[None]] = set()
        self._turns = 0

    async def carry_out(self, assignment: Assignment) -> Outcome:
        try:
            await self._send(ExecuteRequest(assignment=assignment))
            while isinstance(response := await self._call.read(), ExecuteResponse):
                await self._journal(response)
                if response.HasField("outcome"):
                    return response.outcome
                for ask in response.asks:
                    if refusal := await self._answer(ask):
                        return Outcome(failed=refusal)
            raise RunnerLost("it ended the call early")
        except grpc.aio.AioRpcError as error:
            raise RunnerLost(error.code().name) from None
        finally:
            self._call.cancel()
            for task in self._tools:
                task.cancel()

    async def _journal(self, response: ExecuteResponse) -> None:
        for content in response.blobs.values():
            await asyncio.to_thread(store_blob, self._job.journal, content, "application/json")
        batch: list[Event] = []
        for event in response.events:
            if kind_of(event) != "delta":
                batch.append(event)
                continue
            await self._append(batch)
            self._log.stream(event.delta)
            batch = []
        await self._append(batch, durable=any(map(_changes_something, response.asks)))

    async def _append(self, events: list[Event], durable: bool = False) -> None:
        if events or durable:
            await self._log.append(*events, durable=durable)
        for event in events:
            if event.turn.role == "assistant":
                self._turns += 1
            if event.turn.HasField("usage"):
                self._count_tokens(event)

    def _count_tokens(self, event: Event) -> None:
        talent = self._job.talent
        row = {
            "timestamp": time.time(),
            "model": event.turn.model,
            "context": talent.context,
            "type": talent.type,
            "usage": to_dict(Event(finish=Finish(usage=event.turn.usage)))["usage"],
            "provider": event.turn.provider,
            "name": talent.name,
            "use_id": event.use_id,
        }
        append_row(self._job.journal.token_log(day_of(event.ts, self._job.config.timezone)), row)

    async def _answer(self, ask: Ask) -> Error | None:
        """Reply to an ask, or give the reason why the run must end instead."""
        if ask.HasField("run_tool"):
            task = asyncio.create_task(self._run_tool(ask))
            self._tools.add(task)
            task.add_done_callback(self._tools.discard)
            return None
        limit = self._host.settings.max_turns
        if ask.call_model and self._turns >= limit:
            return Error(
                code="max_turns",
                error=f"The model was still calling tools after {limit} turns. Ask for less at "
                "once, or raise CORTEX_MAX_TURNS.",
            )
        await self._send(ExecuteRequest(reply=Reply(id=ask.id)))
        return None

    async def _run_tool(self, ask: Ask) -> None:
        job, call = self._job, ask.run_tool
        try:
            if call.tool not in job.tools:
                raise NotFound(f"This talent may not use {call.tool!r}.")
            context = self._host.tool_context(job.journal.user, job.request.facet)
            result = ToolCall(result_json=await BUILTIN[call.tool].call(context, call.args_json))
        except Exception as error:
            if not isinstance(error, CortexError | OSError):
                log.exception("tool failed", tool=call.tool)
            result = ToolCall(result_json=json.dumps({"error": str(error)}), is_error=True)
        await self._send(ExecuteRequest(reply=Reply(id=ask.id, result=result)))

    async def _send(self, message: ExecuteRequest) -> None:
        # A broken call also fails the next read, which reports it.
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            async with self._writing:
                await self._call.write(message)


def _changes_something(ask: Ask) -> bool:
    tool = BUILTIN.get(ask.run_tool.tool)
    return bool(ask.permit or (tool and not tool.read_only))
