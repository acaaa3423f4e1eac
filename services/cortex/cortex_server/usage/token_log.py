"""Reads `tokens/<day>.jsonl`, whether Cortex or another program wrote it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cortex_common.text import scrub

# In the rows that Cortex writes.
FORMAT = 1
# Each count of `Usage`, with the keys that it may have in a row, best first.
COUNTS = {
    "input_tokens": ("input_tokens", "prompt_tokens"),
    "output_tokens": ("output_tokens", "completion_tokens"),
    "total_tokens": ("total_tokens",),
    "cached_tokens": ("cached_tokens", "cached_input_tokens", "cache_read_input_tokens"),
    "cache_write_tokens": (
        "cache_write_tokens",
        "cache_creation_tokens",
        "cache_creation_input_tokens",
    ),
    "reasoning_tokens": ("reasoning_tokens",),
}
# No call comes near this, and sums of such numbers still fit the 64 bits of a message.
_LARGEST = 10**10


@dataclass(frozen=True)
class ModelCall:
    talent: str
    model: str
    counts: dict[str, int]
    cost_usd: float | None


def read_calls(path: Path) -> Iterator[tuple[int, ModelCall | None]]:
    """Each line's number and call, or None for a line that is not one."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if not (text := line.strip().strip("\0")):
                continue
            try:
                yield number, parse_call(json.loads(text))
            except (ValueError, RecursionError):
                # A last line with no newline may be one that is being written.
                if line.endswith("\n"):
                    yield number, None


def parse_call(row: Any) -> ModelCall:
    if not isinstance(row, dict) or not isinstance(usage := row.get("usage"), dict):
        raise ValueError("no usage")
    counts = {name: int(_number(usage, *keys) or 0) for name, keys in COUNTS.items()}
    if not counts["total_tokens"]:
        counts["total_tokens"] = counts["input_tokens"] + counts["output_tokens"]
    talent = _text(row.get("name")) or _talent_of(_text(row.get("context")))
    return ModelCall(talent, _text(row.get("model")), counts, _number(usage, "cost_usd"))


def _number(usage: dict[str, Any], *keys: str) -> float | None:
    value = next((usage[key] for key in keys if usage.get(key) is not None), None)
    if value is None:
        return None
    if type(value) not in (int, float) or not 0 <= value <= _LARGEST:
        raise ValueError("not a count")
    return float(value)


def _text(value: object) -> str:
    return scrub(value[:200]) if isinstance(value, str) else ""


def _talent_of(context: str) -> str:
    """The reverse of `Talent.context`. Any other context stands for itself."""
    match context.split(".", 2):
        case ["talent" | "muse", app, stem]:
            return stem if app == "system" else f"{app}:{stem}"
        case _:
            return context
