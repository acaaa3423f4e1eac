"""Gives every open tool call exactly one result, whatever goes wrong with it."""

import asyncio
from collections import Counter
from collections.abc import Hashable
from traceback import format_exc

import structlog

from cortex.v1.event_pb2 import Event, ToolCall
from cortex.v1.runner_pb2 import Ask, Assignment, Reply
from cortex_common.errors import quoted, suggest
from cortex_common.redaction import MASK
from cortex_common.text import scrub
from cortex_runner import spans
from cortex_runner.cleaning import Cleaner
from cortex_runner.history.transcript import Transcript
from cortex_runner.json_text import dump, load_arguments
from cortex_runner.limits import Limits
from cortex_runner.link import Link
from cortex_runner.tools import repeats
from cortex_runner.tools.command import run_command
from cortex_runner.tools.failure import ToolFailure, timed_out
from cortex_runner.tools.mcp.pool import mcp_pool

QUOTED_ARGUMENTS = 200
log = structlog.get_logger()


class Toolbox:
    def __init__(self, assignment: Assignment, link: Link, cleaner: Cleaner) -> None:
        self._bindings = {binding.name: binding for binding in assignment.tools}
        changing = {binding.name for binding in assignment.tools if not binding.read_only}
        self._guarded = set() if assignment.allow_repeats else changing
        self._limits = Limits.of(assignment)
        self._link = link
        self._cleaner = cleaner

    async def answer(self, transcript: Transcript) -> None:
        """Run the open calls side by side, and record each result as it comes.

        Those that wait for approval stay open.
        """
        calls = transcript.open_calls()
        while calls:
            async with asyncio.TaskGroup() as tasks:
                calls = self._start(calls, transcript, tasks)

    def _start(
        self, calls: list[ToolCall], transcript: Transcript, tasks: asyncio.TaskGroup
    ) -> list[ToolCall]:
        """Returns the calls that repeat others, and so must first see what those give."""
        later, under_way = [], Counter[Hashable]()
        for call in calls:
            reason = self._refusal(call, transcript)
            if self._must_wait(call, transcript, refused=bool(reason)):
                if not transcript.was_held(call):
                    self._link.emit(Event(approval_requested=call))
                continue
            if not reason and self._is_guarded(call, transcript):
                key = repeats.identity(call)
                if self._repeats(call, transcript) + under_way[key] >= repeats.ALLOWED:
                    later.append(call)
                    continue
                under_way[key] += 1
            if not transcript.was_started(call):
                self._link.emit(Event(tool_start=call))
            if reason:
                self._end(call, _error(ToolFailure(reason)), transcript)
            else:
                tasks.create_task(self._settle(call, self._ask(call), transcript))
        return later

    def _is_guarded(self, call: ToolCall, transcript: Transcript) -> bool:
        """A call that a person has allowed is theirs to judge."""
        return call.tool in self._guarded and not transcript.decision(call)

    def _repeats(self, call: ToolCall, transcript: Transcript) -> int:
        return repeats.count(call, transcript.results, self._guarded)

    def _must_wait(self, call: ToolCall, transcript: Transcript, *, refused: bool) -> bool:
        """Once a person has been asked, their answer counts, whatever the binding says by now."""
        if transcript.decision(call):
            return False
        if transcript.was_held(call):
            return True
        return not refused and self._bindings[call.tool].needs_approval

    def _ask(self, call: ToolCall) -> asyncio.Future[Reply] | None:
        """What the call needs from Cortex, asked in the same message as its `tool_start`."""
        binding = self._bindings[call.tool]
        if binding.hosted:
            return self._link.ask(Ask(run_tool=call))
        return None if binding.read_only else self._link.ask(Ask(permit=call.call_id))

    async def _settle(
        self, call: ToolCall, asked: asyncio.Future[Reply] | None, transcript: Transcript
    ) -> None:
        with spans.tool(call) as span:
            try:
                result = await self._run(call, asked)
            except ToolFailure as failure:
                result = _error(failure)
            except Exception as error:
                log.error("tool crashed", tool=call.tool, trace=self._cleaner.text(format_exc()))
                result = _error(ToolFailure(f"The tool crashed: {error!r}."))
            if result.is_error:
                span.fail("tool_error")
        self._end(call, result, transcript)
        reply = asked.result() if asked and asked.done() and not asked.cancelled() else Reply()
        self._link.cleared = reply.may_call_model

    async def _run(self, call: ToolCall, asked: asyncio.Future[Reply] | None) -> ToolCall:
        binding, seconds = self._bindings[call.tool], self._limits.tool_seconds
        if asked and binding.hosted:
            try:
                return (await asyncio.wait_for(asked, seconds)).result
            except TimeoutError:
                raise ToolFailure(timed_out(seconds)) from None
        if asked:
            await asked
        if binding.HasField("mcp"):
            arguments = load_arguments(call.args_json, self._limits.max_json_depth)
            return await mcp_pool.call(binding.mcp, arguments, seconds)
        seconds = binding.command.timeout_seconds or seconds
        result = await run_command(binding.command, call, seconds, self._cleaner, self._link.emit)
        return ToolCall(result_json=result)

    def _refusal(self, call: ToolCall, transcript: Transcript) -> str | None:
        """Why the call must not run, in words that the model can act on."""
        if transcript.last_turn.finish_reason in ("max_tokens", "content_filter"):
            return f"Not run: the turn was cut short ({transcript.last_turn.finish_reason})."
        if (decision := transcript.decision(call)) and not decision.allow:
            why = f" Their reason: {decision.reason}" if decision.reason else ""
            return f"Not run: the user denied this call.{why}"
        binding = self._bindings.get(call.tool)
        if binding is None:
            hint = suggest(call.tool, self._bindings) or " Answer without tools."
            return f"The tool {quoted(call.tool)} is not available.{hint}"
        if transcript.was_started(call) and not binding.read_only:
            return "The call was interrupted and may have taken effect. Check before repeating it."
        try:
            load_arguments(call.args_json, self._limits.max_json_depth)
        except ValueError as error:
            return f"{error} Correct them and call again. Sent: {call.args_json[:QUOTED_ARGUMENTS]}"
        # The built-in tools put a secret back where they can. Nobody knows what another would do.
        if (
            transcript.saw_mask
            and MASK in call.args_json
            and not (binding.read_only or binding.hosted)
        ):
            return (
                f"Not run: {MASK} stands for a secret that you were not shown, and this call could "
                "write it over the real value. Make the change without that text, or ask the user."
            )
        if (
            self._is_guarded(call, transcript)
            and self._repeats(call, transcript) >= repeats.ALLOWED
        ):
            return repeats.refusal(call, transcript.last_turn, transcript.results)
        return None

    def _end(self, call: ToolCall, result: ToolCall, transcript: Transcript) -> None:
        ended = ToolCall(is_error=result.is_error, images=result.images)
        ended.MergeFrom(call)
        ended.result_json = whole = self._cleaner.result(result.result_json)
        ended.masked = MASK in whole and whole.count(MASK) > result.result_json.count(MASK)
        if len(data := whole.encode()) > self._limits.max_result_bytes:
            ended.full_result.CopyFrom(self._link.store(data, "application/json"))
            ended.result_json = cut(data, self._limits.max_result_bytes)
        event = Event(tool_end=ended)
        self._link.emit(self._link.with_images_stored(event))
        transcript.record(event)


def cut(result: bytes, limit: int) -> str:
    """A JSON string of at most `limit` bytes: the start of the result, then a mark."""
    mark = f"… [cut: the whole result is {len(result)} bytes]"
    start = result[:limit].decode(errors="ignore")
    # Escapes make the string longer than its content, by an amount that depends on the content.
    while start and (excess := len(dump(start + mark).encode()) - limit) > 0:
        start = start[: -max(1, excess // 4)]
    return dump(start + mark)


def _error(failure: ToolFailure) -> ToolCall:
    return ToolCall(result_json=scrub(dump(failure.result)), is_error=True)
