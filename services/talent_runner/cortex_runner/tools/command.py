"""Runs a declared command for one tool call."""

import asyncio
import codecs
import contextlib
from collections.abc import Callable

from cortex.v1.event_pb2 import Event, Info, ToolCall
from cortex.v1.runner_pb2 import CommandTool
from cortex_runner.cleaning import Cleaner
from cortex_runner.json_schema import patterns
from cortex_runner.json_text import dump, load
from cortex_runner.tools.argv import fill
from cortex_runner.tools.failure import ToolFailure, timed_out
from cortex_runner.tools.process import Child, Pipe, spawn

MAX_OUTPUT_BYTES = 16 * 1024 * 1024
MAX_NOTES = 100
NOTE_CHARACTERS = 2000
# A process that has left the group may hold the pipes open for ever.
DRAIN_SECONDS = 2


class CommandOutput:
    """The start of standard output. The rest is counted, so that the program is not held up."""

    def __init__(self) -> None:
        self._kept = bytearray()
        self._size = 0

    async def collect(self, pipe: Pipe) -> None:
        while chunk := await pipe.read():
            self._kept += chunk[: MAX_OUTPUT_BYTES - len(self._kept)]
            self._size += len(chunk)

    def text(self, cleaner: Cleaner) -> str:
        text = self._kept.decode(errors="replace")
        if self._size == len(self._kept):
            return text
        return f"{text[: cleaner.safe_length(text)]}… [cut: the output was {self._size} bytes]"


class Notes:
    """Standard error, as a bounded number of `info` events and an end to quote in a failure."""

    def __init__(self, tool: str, cleaner: Cleaner, emit: Callable[[Event], None]) -> None:
        self._tool, self._cleaner, self._emit = tool, cleaner, emit
        self._line = ""
        self._count = 0
        self.tail = ""

    async def collect(self, pipe: Pipe) -> None:
        decoder, held = codecs.getincrementaldecoder("utf-8")("replace"), ""
        while chunk := await pipe.read():
            # Secrets go before the text is split or cut, which could leave half of one.
            held += decoder.decode(chunk)
            safe = self._cleaner.safe_length(held)
            self._add(self._cleaner.text(held[:safe]))
            held = held[safe:]
        self._add(self._cleaner.text(held) + "\n")

    def _add(self, text: str) -> None:
        self.tail = (self.tail + text)[-NOTE_CHARACTERS:]
        if self._count > MAX_NOTES:
            return
        *lines, rest = (self._line + text).split("\n")
        self._line = rest[: NOTE_CHARACTERS + 1]
        for line in [line for line in lines if line.strip()][: MAX_NOTES + 1 - self._count]:
            self._count += 1
            if self._count > MAX_NOTES:
                note = f"[cut: only the first {MAX_NOTES} lines of stderr are shown]"
            else:
                note = line[:NOTE_CHARACTERS].rstrip() + "… [cut]" * (len(line) > NOTE_CHARACTERS)
            self._emit(Event(info=Info(message=f"{self._tool}: {note}")))


async def run_command(
    tool: CommandTool,
    call: ToolCall,
    seconds: float,
    cleaner: Cleaner,
    emit: Callable[[Event], None],
) -> str:
    """The result as JSON text."""
    argv = await patterns.off_loop(
        load(tool.parameters_json or "{}"),
        lambda: fill(tool.argv, tool.parameters_json, call.args_json),
    )
    output, notes = CommandOutput(), Notes(call.tool, cleaner, emit)
    with spawn(argv, tool.env, tool.cwd) as child:
        async with asyncio.TaskGroup() as tasks:
            feeding = tasks.create_task(_feed(child, call.args_json or "{}"))
            reading = [
                tasks.create_task(output.collect(child.stdout)),
                tasks.create_task(notes.collect(child.stderr)),
            ]
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(child.exited.wait(), seconds)
            if child.exited.is_set():
                await asyncio.wait(reading, timeout=DRAIN_SECONDS)
                problem = child.failure and f"The command {child.failure}."
            else:
                problem = timed_out(seconds)
            for task in (feeding, *reading):
                task.cancel()
    text = output.text(cleaner)
    if problem:
        raise ToolFailure(problem, stderr=notes.tail.strip(), stdout=text)
    # Cleaner makes a string of what does not parse. A bare number stays text: 1.10 is not 1.1.
    return text if text.lstrip().startswith(("{", "[")) else dump(text)


async def _feed(child: Child, args_json: str) -> None:
    # In valid JSON a line break is only spacing, and a script may read just one line.
    await child.stdin.write(args_json.replace("\n", " ").encode() + b"\n")
    child.stdin.close()
