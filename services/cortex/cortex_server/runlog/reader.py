"""Reads a run's log file, whichever program wrote it."""

import asyncio
import json
import re
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from cortex.lines import FORMAT, from_dict
from cortex.v1.event_pb2 import Event, Info
from cortex_common.errors import NotReady

from ..journal.paths import ACTIVE_SUFFIX, DAY
from . import solstone
from .oversize import cut_short, is_oversize

_LOG_NAME = re.compile(r"(\w[\w-]*?)(_active)?\.jsonl")
_BATCH_BYTES = 256 * 1024


def use_id_of(file_name: str) -> str | None:
    """None for a file that is not a run's log, such as a day's index."""
    match = _LOG_NAME.fullmatch(file_name)
    return match[1] if match and not DAY.fullmatch(match[1]) else None


@dataclass(frozen=True)
class LogFile:
    path: Path
    use_id: str
    name: str
    # The version in its first line. None for another program's log.
    format: int | None
    # Its first line is missing or broken.
    is_blank: bool = False

    @classmethod
    def at(cls, path: Path, first_line: bytes | None = None) -> "LogFile":
        if first_line is None:
            with path.open("rb") as file:
                first_line = file.readline()
        first = _object(first_line) or {}
        name = first.get("name") or first.get("persona")
        if not isinstance(name, str):
            flat = path.parent.name in ("agents", "talents")
            name = "default" if flat else path.parent.name.replace("--", ":")
        version = first.get("cortex_format")
        use_id, blank = use_id_of(path.name) or path.stem, not first or first_line[-1:] != b"\n"
        return cls(path, use_id, name, version if isinstance(version, int) else None, blank)

    @property
    def is_ours(self) -> bool:
        """Whether this release may change it."""
        return self.format == FORMAT

    @property
    def is_active(self) -> bool:
        return self.path.name.endswith(ACTIVE_SUFFIX)

    def require_ours(self, action: str) -> None:
        if not self.is_ours:
            writer = "another program" if self.format is None else "a newer Cortex"
            raise NotReady(
                f"Run {self.use_id} was written by {writer}, so it can be watched but not {action}."
            )

    def event(self, number: int, line: bytes) -> Event:
        """Line `number` as an event. Every line gives one, so that `seq` has no gaps."""
        if (values := _object(line)) is None:
            event = Event(info=Info(message=f"Line {number} of the log cannot be read."))
        elif self.is_ours:
            event = from_dict(values)
        else:
            event = from_dict(solstone.translate(values))
            event = cut_short(event) if is_oversize(event) else event
        event.use_id, event.seq = self.use_id, number
        event.name = event.name or self.name
        return event

    def as_request(self, line: bytes) -> Event:
        """Another program's first line, read as a request whatever it calls itself."""
        return from_dict(solstone.translate((_object(line) or {}) | {"event": "request"}))

    async def replay(self, after_seq: int = 0) -> AsyncGenerator[Event, None]:
        """Events in small batches, with no file held open while a slow reader takes them."""
        offset = count = 0
        while True:
            with self.path.open("rb") as file:
                lines = await asyncio.to_thread(read_batch, file, offset)
            if not lines:
                return
            offset += sum(map(len, lines))
            for line in filter(bytes.strip, lines):
                count += 1
                if count > after_seq:
                    yield self.event(count, line)


def repair(path: Path) -> tuple[list[Event], list[int]]:
    """The events of one of Cortex's active logs and their lines' sizes, less any torn end."""
    file = LogFile.at(path)
    with path.open("rb+") as content:
        lines = content.readlines()
        while lines and not (lines[-1].endswith(b"\n") and _object(lines[-1])):
            lines.pop()
        if not lines:
            raise OSError(f"{path} has no whole line")
        content.truncate(sum(map(len, lines)))
    return [file.event(n, line) for n, line in enumerate(lines, 1)], [*map(len, lines)]


def read_batch(file: BinaryIO, offset: int) -> list[bytes]:
    file.seek(offset)
    return file.readlines(_BATCH_BYTES)


def _object(line: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(line.decode("utf-8-sig", "replace"))
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
