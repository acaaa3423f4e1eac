"""Writes to stdout and stderr. Text from a model or a journal must never steer a terminal."""

import io
import json
import os
import re
import sys
from collections.abc import Sequence

# C0 and C1 controls but tab and newline, and the marks that reorder the text around them.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def prepare_streams() -> None:
    """Survive a stream that was closed, or whose encoding lacks a character."""
    sys.stdin = sys.stdin or open(os.devnull)  # noqa: SIM115  # open until exit
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115  # open until exit
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def printable(text: str) -> str:
    """Control characters become visible escapes. A carriage return is dropped, for CRLF's sake."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r", ""))


def one_line(text: str, width: int) -> str:
    line = printable(" ".join(text[: width * 20].split()))
    return line if len(line) <= width else line[: width - 1] + "…"


def say(text: str) -> None:
    """A line for a person, on stdout."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """A line that is not part of the result, on stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def print_exact(text: str) -> None:
    """Data for a file or a pipe: UTF-8 whatever the locale, and ending in a newline."""
    rest = memoryview((text.removesuffix("\n") + "\n").encode(errors="backslashreplace"))
    while rest:  # An unbuffered stdout may take only a part.
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()


def print_json(value: object, *, indent: int | None = None) -> None:
    print_json_text(json.dumps(value, ensure_ascii=False, indent=indent))


def print_json_text(text: str) -> None:
    """JSON leaves C1 controls as they are. Escaping them does not change the value."""
    if sys.stdout.isatty():
        text = _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
    print_exact(text)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """One line a row, so that grep and awk work. Only a terminal's lines are cut to fit."""
    from rich.cells import cell_len, set_cell_size

    lines = [[one_line(cell, 200) or "-" for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    room = os.get_terminal_size().columns if sys.stdout.isatty() else 0
    for cells in lines:
        line = "  ".join(map(set_cell_size, cells, widths)).rstrip()
        say(set_cell_size(line, room - 1) + "…" if 0 < room < cell_len(line) else line)
