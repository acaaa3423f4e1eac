"""Lines of logs that solstone wrote, in any of its generations, renamed to Cortex's terms."""

import json
import math
from typing import Any

from cortex.lines import KINDS

_OLD_KEYS = {
    "persona": "name",
    "backend": "provider",
    "domain": "facet",
    "agent": "talent",
    "cli_session_id": "session_id",
}
_ENVELOPE = {"event", "ts", "use_id", "agent_id"}
# An epoch in seconds stays under this until the year 5138; one in milliseconds passed it in 1973.
_SECONDS_BELOW = 1e11


def translate(line: dict[str, Any]) -> dict[str, Any]:
    line = {key: value for key, value in line.items() if value is not None}
    kind = line.get("event")
    if kind == "agent_updated":
        kind = "talent_updated"
    if kind not in KINDS or kind == "delta":
        rest = {key: value for key, value in line.items() if key not in _ENVELOPE}
        message = f"{kind}: {_as_text(rest.get('message', rest))}"
        return {"event": "info", "ts": _milliseconds(line.get("ts")), "message": message}
    line = {new: line[old] for old, new in _OLD_KEYS.items() if old in line} | line
    line |= {"event": kind, "ts": _milliseconds(line.get("ts")), "full": None}
    if kind == "request":
        # Another program's secrets are not handed on, though its file holds them.
        line.pop("env", None)
    elif kind == "thinking":
        line.setdefault("summary", line.get("content"))
    elif kind == "talent_updated":
        line.setdefault("talent", line.get("name"))
    elif kind in ("finish", "error"):
        line |= {key: _as_text(line[key]) for key in ("result", "error") if key in line}
    return line


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _milliseconds(ts: Any) -> int:
    if not isinstance(ts, int | float) or not 0 <= ts < 1e14 or math.isnan(ts):
        return 0
    return int(ts * 1000 if ts < _SECONDS_BELOW else ts)
