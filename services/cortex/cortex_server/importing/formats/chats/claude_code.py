"""A Claude Code session: JSON lines, of which the prompts and the replies are read."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from cortex_common.errors import InvalidInput
from cortex_common.text import text_stream

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_stream import MAX_VALUE_CHARACTERS
from ...reading.json_values import as_object, as_text
from ...reading.threads import Thread
from .turns import Turn, text_blocks, threads_of
from .values import as_id, as_instant

_MARKS = ({"parentUuid", "isSidechain"}, {"leafUuid", "summary"}, {"trackedFileBackups"})
_TURN = re.compile(r'"type":\s*"(user|assistant)"')
_NESTED_MESSAGE = re.compile(r'"message":\s*\{')
_QUEUE = re.compile(r'"type":\s*"queue-operation"')
_NOT_SAID = ("isSidechain", "isMeta", "isCompactSummary", "isApiErrorMessage")
# What the program adds to the owner's turn.
_ADDED = re.compile(
    r"<(system-reminder|task-notification|teammate-message|(?:local-)?command-[a-z]+|ide_[a-z_]+"
    r"|bash-[a-z]+|[a-z-]{1,30}-hook)\b[^<>]*>.*?(</\1>|\Z)|\A\[Request interrupted[^\]]*\]",
    re.DOTALL,
)
_COMMAND = re.compile(r"<command-name>([^<]*)</command-name>")
_ARGUMENTS = re.compile(r"<command-args>(.*?)(</command-args>|\Z)", re.DOTALL)


@dataclass
class _Session:
    turns: dict[str | int, Turn] = field(default_factory=dict)
    named: str = ""
    described: str = ""
    project: str = ""


def _recognises(file: File) -> bool:
    keys, opening = file.keys, file.opening.lstrip()
    if "type" not in keys or not opening.startswith('{"'):
        return False
    if any(marks <= keys for marks in _MARKS) or _QUEUE.search(opening):
        return True
    return {"role", "timestamp"} <= keys and all(
        pattern.search(opening) for pattern in (_TURN, _NESTED_MESSAGE)
    )


def _read(file: File) -> Iterator[Thread]:
    # A resumed session's file may open with the turns of an earlier one, under that one's id.
    sessions: dict[str, _Session] = {}
    summaries: dict[str, str] = {}
    is_empty = True
    for number, record in _records(file):
        is_empty = is_empty and "type" not in record
        session = sessions.setdefault(as_id(record.get("sessionId")), _Session())
        session.named = one_line(record.get("customTitle")) or session.named
        session.described = one_line(record.get("aiTitle")) or session.described
        session.project = session.project or re.split(r"[/\\]", one_line(record.get("cwd")))[-1]
        if record.get("type") == "summary":
            summaries[as_id(record.get("leafUuid"))] = one_line(record.get("summary"))
        elif turn := _turn(record, file):
            session.turns[turn.id or number] = turn
    if is_empty:
        raise InvalidInput(
            "This looks like a Claude Code session, but no line of it is a record. "
            "Import the file as Claude Code wrote it."
        )
    for id, session in sessions.items():
        turns = list(session.turns.values())
        summary = next((summaries[t.id] for t in reversed(turns) if t.id in summaries), "")
        title = session.named or session.described or summary or session.project
        yield from threads_of(turns, file, id=id and f"claude-code:{id}", title=title)


def _turn(record: dict[str, Any], file: File) -> Turn | None:
    role, message = record.get("type"), as_object(record.get("message"))
    content, attachment = message.get("content"), as_object(record.get("attachment"))
    # What the owner types while Claude is at work.
    if attachment.get("type") == "queued_command":
        role, content = "user", attachment.get("prompt")
    if role not in ("user", "assistant") or any(map(record.get, _NOT_SAID)):
        return None
    texts = (
        [] if message.get("model") == "<synthetic>" else [as_text(content), *text_blocks(content)]
    )
    text = "\n\n".join(filter(None, map(_typed if role == "user" else str.strip, texts)))
    speaker = file.options.owner if role == "user" else "Claude"
    return Turn(as_id(record.get("uuid")), "", as_instant(record.get("timestamp")), speaker, text)


def _typed(text: str) -> str:
    command, arguments = _COMMAND.search(text), _ARGUMENTS.search(text)
    if command and arguments and arguments[1].strip() and text.startswith("<command-"):
        return f"{command[1]} {arguments[1].strip()}"
    return _ADDED.sub("", text).strip()


def _records(file: File) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(_lines(file), 1):
        try:
            record = json.loads(line.strip("\ufeff\x1a\0 \t\r") or "{}", strict=False)
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            yield number, record
        else:
            file.faults.add(number, "skipped, since it is not a JSON object")


def _lines(file: File) -> Iterator[str]:
    """A line that is too long to hold is cut short."""
    held: list[str] = []
    with file.open() as stream:
        for chunk in text_stream(stream, file.head, file.warn):
            *ended, rest = chunk.split("\n")
            for line in ended:
                yield "".join([*held, line])
                held = []
            if sum(map(len, held)) < MAX_VALUE_CHARACTERS:
                held.append(rest)
    yield "".join(held)


FORMAT = Format(
    "claude-code",
    _recognises,
    _read,
    side_files=(
        "sessions-index.json",
        "????????-????-????-????-????????????/subagents/*",
        "????????-????-????-????-????????????/tool-results/*",
    ),
)
