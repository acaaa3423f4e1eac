"""Asks a person about a tool call that waits, or says how to answer it from elsewhere."""

import os
import select
import shlex
import termios
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

import grpc

from cortex import Client, CortexError, ToolCall
from cortex_cli import output
from cortex_cli.options import Options

POLL_SECONDS = 0.5
QUESTION = "Allow it? [y]es, [n]o, or no and a reason: "


def ask(client: Client, use_id: str, call: ToolCall) -> bool:
    """False if there is nobody to ask, so that the call still waits."""

    def waits() -> bool:
        return call.call_id in client.get_run(use_id).waiting_call_ids

    if (terminal := _open_terminal()) is None:
        return False
    with terminal:
        if not waits():
            return True
        # Keys pressed before the call was on screen are no answer to it.
        termios.tcflush(terminal, termios.TCIFLUSH)
        _write(terminal, f"{describe(call)}\n")
        decision = None
        while decision is None:
            _write(terminal, QUESTION)
            if not (line := _read_line(terminal, waits)):
                _write(terminal, "\n")
                return line is None
            decision = parse_answer(line)
    try:
        client.approve(use_id, call.call_id, allow=decision[0], reason=decision[1])
    except CortexError as error:
        if error.code not in (grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.NOT_FOUND):
            raise
        output.note(f"Too late: {error}")
    return True


def parse_answer(line: str) -> tuple[bool, str] | None:
    """Only a bare yes allows: "yes, but only the first" would run more than was meant."""
    word, _, reason = line.strip().partition(" ")
    word = word.lower().rstrip(",.:")
    if word in ("y", "yes") and not reason:
        return True, ""
    return (False, reason.strip()) if word in ("n", "no") else None


def describe(call: ToolCall) -> str:
    """The arguments are not parsed or cut, so that what is shown is what will run."""
    return f"{_visible(call.tool)} needs approval, with: {_visible(call.args_json or '{}')}"


def instructions(use_id: str, call: ToolCall, options: Options) -> str:
    command = ["cortex", "approve", use_id, call.call_id]
    if options.address:
        command += ["--address", options.address]
    elif options.journal:
        command += ["--journal", str(options.journal.absolute())]
    return f"{describe(call)}\nTo allow it (or add --deny): {_visible(shlex.join(command))}"


def _visible(text: str) -> str:
    """Line breaks and invisible characters too become escapes, as either could hide something."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _open_terminal() -> BinaryIO | None:
    """Stdin may have carried the prompt, and stderr may be a file: either one will do."""
    for descriptor in filter(os.isatty, (0, 2)):
        with suppress(OSError):
            if os.tcgetpgrp(descriptor) != os.getpgrp():
                return None  # Reading would stop a background job.
        with suppress(OSError):
            return open(os.open(os.ttyname(descriptor), os.O_RDWR | os.O_NOCTTY), "r+b", 0)
    return None


def _write(terminal: BinaryIO, text: str) -> None:
    rest = text.encode()
    while rest:
        rest = rest[terminal.write(rest) :]


def _read_line(terminal: BinaryIO, wanted: Callable[[], bool]) -> str | None:
    """Empty after Ctrl-D. None once the call was decided elsewhere."""
    while not select.select([terminal], [], [], POLL_SECONDS)[0]:
        if not wanted():
            return None
    return terminal.read(4096).decode(errors="replace")
