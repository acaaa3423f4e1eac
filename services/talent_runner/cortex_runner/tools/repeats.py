"""Stops a model that makes the same change again and again."""

from collections.abc import Container, Hashable, Sequence

from cortex.v1.event_pb2 import ToolCall, Turn
from cortex_runner.json_text import dump, load

ALLOWED = 3
# A resumed run finds these in its log, so they must not vary.
TOLD = (
    f"Not run: you have made this same call {ALLOWED} times, with the same result each time. "
    "Do not make it again. Do something else, or give your answer."
)
STOPPED = "Not run: you made this same call again after you were told not to."
_TOLD_JSON, _STOPPED_JSON = dump({"error": TOLD}), dump({"error": STOPPED})


def identity(call: ToolCall) -> Hashable:
    try:
        return call.tool, _ordered(load(call.args_json or "{}"))
    except (ValueError, RecursionError):
        return call.tool, call.args_json


def count(call: ToolCall, results: Sequence[ToolCall], changing: Container[str]) -> int:
    """How often running the call has given its latest result, with no new change in between."""
    same, last, mine = 0, None, identity(call)
    seen = set[Hashable]()
    for done in results:
        if done.tool not in changing or done.result_json in (_TOLD_JSON, _STOPPED_JSON):
            continue
        if (key := identity(done)) == mine:
            same, last = same + 1 if done.result_json == last else 1, done.result_json
        elif key not in seen and not done.is_error:
            # Running the same check after each of several edits is progress.
            same, last = 0, None
        seen.add(key)
    return same


def refusal(call: ToolCall, turn: Turn, results: Sequence[ToolCall]) -> str:
    """For a call of `turn` that has been made too often."""
    unread = {sibling.call_id for sibling in turn.tool_calls}
    told = (done for done in results if done.result_json == _TOLD_JSON)
    insists = any(d.call_id not in unread and identity(d) == identity(call) for d in told)
    return STOPPED if insists else TOLD


def insisted_on(turn: Turn, results: Sequence[ToolCall]) -> str:
    """The tool, if a call of this turn ends the run."""
    ids = {call.call_id for call in turn.tool_calls}
    return next(
        (r.tool for r in results if r.call_id in ids and r.result_json == _STOPPED_JSON), ""
    )


def _ordered(value: object) -> str:
    if isinstance(value, dict):
        return repr(sorted((key, _ordered(item)) for key, item in value.items()))
    return repr([_ordered(item) for item in value]) if isinstance(value, list) else repr(value)
