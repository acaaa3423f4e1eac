"""A run at a glance, folded from its events."""

from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from cortex.lines import kind_of
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event, Usage
from cortex_common.events import add_usage

from ..journal.paths import Journal
from .reader import LogFile

STATUSES = ("queued", "running", "waiting", "completed", "error")
ENDED = ("completed", "error")
CUT_OFF = "The log stops before the end of the run."


def first_session_id(use_id: str) -> str:
    """The id of the session that this run opens."""
    return f"s{use_id}"


def day_of(ts: int, timezone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(ts / 1000, timezone):%Y%m%d}"


def apply_event(info: RunInfo, event: Event, timezone: tzinfo) -> None:
    """Bring `info` up to date with the run's next event."""
    info.last_seq, info.last_ts = event.seq, max(info.last_ts, event.ts)
    if event.seq == 1:
        info.use_id, info.name = event.use_id, event.name
        info.ts = event.ts or _ts_in(event.use_id)
        info.day = event.request.day or day_of(info.ts, timezone)
    match kind_of(event):
        case "request":
            request = event.request
            info.status, info.prompt = "queued", request.prompt[:200]
            info.facet, info.chat_id = request.facet, request.chat_id
            info.request_id, info.handoff_from = request.request_id, request.handoff_from
            info.session_id = request.session_id or first_session_id(event.use_id)
            if request.session_id:
                info.provider = info.provider or request.provider
                info.model = info.model or request.model
            if request.HasField("fork_from"):
                info.fork_from.CopyFrom(request.fork_from)
        case "start":
            start = event.start
            info.status, info.schedule = "running", start.schedule
            info.provider, info.model = start.provider, start.model
        case "turn" if event.turn.HasField("usage"):
            add_usage(info.usage, event.turn.usage)
        case "approval_requested":
            info.status = "waiting"
            info.waiting_call_ids.append(event.approval_requested.call_id)
        case "approval" if event.approval.call_id in info.waiting_call_ids:
            info.waiting_call_ids.remove(event.approval.call_id)
            info.status = "waiting" if info.waiting_call_ids else "running"
        case "finish":
            finish = event.finish
            info.result, info.output_path = finish.result, finish.output_path
            info.error, info.handoff_to = "", finish.handoff.use_id
            _end(info, "completed", finish.usage)
        case "error":
            info.error, info.error_code = event.error.error[:2000], event.error.code
            _end(info, "error", event.error.usage)


def read_run_info(journal: Journal, path: Path, timezone: tzinfo) -> tuple[LogFile, RunInfo]:
    with path.open("rb") as content:
        lines = list(enumerate(filter(bytes.strip, content), 1))
    file = LogFile.at(path, lines[0][1] if lines else b"")
    if file.is_ours and not file.is_active:
        # The request, the start and the end say it all, and a journal may hold 100,000 logs.
        starts = (line for line in lines[1:-1] if line[1].startswith(b'{"event":"start"'))
        lines[1:-1] = [next(starts, lines[1])] if len(lines) > 2 else []
    info = RunInfo(use_id=file.use_id, name=file.name, log_path=journal.relative(path))
    for number, line in lines:
        event = file.event(number, line)
        apply_event(info, event, timezone)
        if not file.is_ours:
            _note_foreign(info, event, file.as_request(line) if number == 1 else None)
    if info.status not in ENDED and not (file.is_active and file.is_ours):
        info.status = "running" if file.is_active else "error"
        info.error = "" if file.is_active else CUT_OFF
    return file, info


def index_row(info: RunInfo) -> dict[str, Any]:
    """The run's line in its day's index."""
    keys = [
        "use_id",
        "name",
        "day",
        "facet",
        "ts",
        "status",
        "runtime_seconds",
        "provider",
        "model",
        "schedule",
    ]
    return {key: None if (value := getattr(info, key)) == "" else value for key in keys}


def _end(info: RunInfo, status: str, usage: Usage) -> None:
    info.status = status
    info.ClearField("waiting_call_ids")
    info.runtime_seconds = max(0, info.last_ts - info.ts) / 1000
    if usage.ListFields():
        info.usage.CopyFrom(usage)


def _note_foreign(info: RunInfo, event: Event, opening: Event | None) -> None:
    """Other programs name their own sessions, and the oldest logs put the request in `start`."""
    if opening is not None:
        request = opening.request
        info.prompt, info.facet = request.prompt[:200], request.facet
        info.provider, info.model = request.provider, request.model
        info.session_id = request.session_id
    info.session_id = event.finish.session_id or info.session_id


def _ts_in(use_id: str) -> int:
    return int(use_id) if use_id.isdecimal() and len(use_id) == 13 else 0
