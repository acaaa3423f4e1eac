"""Gives every open tool call exactly one result, whatever goes wrong with it."""

import asyncio

from cortex.v1.event_pb2 import Event, ToolCall
from cortex.v1.runner_pb2 import Ask, Assignment, Reply
from cortex_common.errors import quoted, suggest
from cortex_runner.intake import Intake
from cortex_runner.json_text import dump, load_arguments
from cortex_runner.limits import Limits
from cortex_runner.link import Link
from cortex_runner.transcript import Transcript

QUOTED_ARGUMENTS = 200


class Toolbox:
    def __init__(self, assignment: Assignment, link: Link, intake: Intake) -> None:
        self._bindings = {binding.name: binding for binding in assignment.tools}
        self._limits = Limits.of(assignment)
        self._link = link
        self._intake = intake

    async def answer(self, transcript: Transcript) -> None:
        """Run the open calls side by side, and record each result as it comes."""
        running: dict[asyncio.Future[Reply], ToolCall] = {}
        for call in transcript.open_calls():
            if not transcript.was_started(call):
                self._link.emit(Event(tool_start=call))
            if reason := self._refusal(call, transcript):
                transcript.add_result(self._end(call, _error(reason)))
            else:
                running[self._link.ask(Ask(run_tool=call))] = call
        if not running:
            return
        try:
            async with asyncio.timeout(self._limits.tool_seconds):
                while running:
                    await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                    for reply in [reply for reply in running if reply.done()]:
                        transcript.add_result(self._end(running.pop(reply), reply.result().result))
        except TimeoutError:
            late = _error(f"The tool timed out after {self._limits.tool_seconds:g} s.")
            for reply, call in running.items():
                result = late if reply.cancel() else reply.result().result
                transcript.add_result(self._end(call, result))

    def _refusal(self, call: ToolCall, transcript: Transcript) -> str | None:
        """Why the call must not run, in words that the model can act on."""
        if transcript.last_turn.finish_reason in ("max_tokens", "content_filter"):
            return f"Not run: the turn was cut short ({transcript.last_turn.finish_reason})."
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
        return None

    def _end(self, call: ToolCall, result: ToolCall) -> ToolCall:
        ended = ToolCall(is_error=result.is_error)
        ended.MergeFrom(call)
        ended.result_json = whole = self._intake.result(result.result_json)
        if len(data := whole.encode()) > self._limits.max_result_bytes:
            ended.full_result.CopyFrom(self._link.store(data, "application/json"))
            ended.result_json = cut(data, self._limits.max_result_bytes)
        self._link.emit(Event(tool_end=ended))
        return ended


def cut(result: bytes, limit: int) -> str:
    """A JSON string of at most `limit` bytes: the start of the result, then a mark."""
    mark = f"… [cut: the whole result is {len(result)} bytes]"
    start = result[:limit].decode(errors="ignore")
    # Escapes make the string longer than its content, by an amount that depends on the content.
    while start and (excess := len(dump(start + mark).encode()) - limit) > 0:
        start = start[: -max(1, excess // 4)]
    return dump(start + mark)


def _error(reason: str) -> ToolCall:
    return ToolCall(result_json=dump({"error": reason}), is_error=True)
