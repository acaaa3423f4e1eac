"""What a model has been told so far, read back from the logs.

Continuing a chat, resuming after a crash or an approval, and forking all start here.
"""

import asyncio
import json
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cortex.lines import TERMINAL, kind_of
from cortex.v1.event_pb2 import Event, Plan, ToolCall
from cortex.v1.request_pb2 import Request
from cortex_common.events import open_calls

from .finder import RunFinder

_STEPS = frozenset({"turn", "tool_start", "tool_end", "approval_requested", "approval"})
_FRESH_STARTS = frozenset({"summary", "part", "combine"})
_CACHE_BYTES = 32 * 2**20
# What a decoded event costs in memory beyond its content.
_OVERHEAD_BYTES = 1024
_NO_RESULT = json.dumps({"error": "The run that made this call has no result for it."})


@dataclass(frozen=True)
class History:
    plan: Plan | None = None
    steps: tuple[Event, ...] = ()

    def then(self, events: Iterable[Event], *, current: bool = False) -> "History":
        """This history and a run's events. A fallback lasts only for the run that it is in."""
        plan, steps = self.plan, list(self.steps)
        for event in events:
            kind = kind_of(event)
            if kind == "plan":
                plan = event.plan
            elif event.turn.purpose in _FRESH_STARTS:
                steps = [*(step for step in steps if step.HasField("fallback")), event]
            elif kind in _STEPS or (current and kind == "fallback"):
                steps.append(event)
        return History(plan, tuple(steps))

    def open_calls(self) -> list[ToolCall]:
        """The calls of the last turn that have no result."""
        answered = set[str]()
        for event in reversed(self.steps):
            if event.HasField("turn"):
                return open_calls(event.turn, answered)
            answered.add(event.tool_end.call_id)
        return []

    def ends_with(self, role: str) -> bool:
        return bool(self.steps) and self.steps[-1].turn.role == role


class Histories:
    def __init__(self, finder: RunFinder) -> None:
        self._finder = finder
        # By user and session: the last run that is covered, the history and its size. Without
        # this, each message of a long chat would read and decode every log of it again.
        self._cache: OrderedDict[tuple[str, str], tuple[str, History, int]] = OrderedDict()
        self._cached_bytes = 0

    async def before(self, user: str, use_id: str, request: Request) -> History:
        """All that precedes a run: its session's earlier runs, or the run that it forks."""
        if request.HasField("fork_from"):
            return await self._fork_base(user, request)
        if not request.session_id:
            return History()
        key = user, request.session_id
        covered, history, size = self._cache.get(key, ("", History(), 0))
        if covered >= use_id:
            covered, history, size = "", History(), 0
        settled = True
        for earlier in await self._finder.index.session_between(*key, covered, use_id):
            events = await self._finder.events(user, earlier)
            if events[0].request.HasField("fork_from"):
                history = await self._fork_base(user, events[0].request)
                size = _size(history.steps)
            covered, history, size = earlier, history.then(events), size + _size(events)
            settled &= kind_of(events[-1]) in TERMINAL
        # A fork may look at a session whose runs are still under way.
        if settled:
            self._remember(key, covered, history, size)
        return history

    async def inherited_results(self, user: str, request: Request, base: History) -> list[ToolCall]:
        """Results for the calls that are open where a fork begins, so that none is run again."""
        if not (request.HasField("fork_from") and (calls := base.open_calls())):
            return []
        events = await self._finder.events(user, request.fork_from.use_id)
        results = {event.tool_end.call_id: event.tool_end for event in events}
        return [
            results.get(call.call_id)
            or ToolCall(call_id=call.call_id, tool=call.tool, result_json=_NO_RESULT, is_error=True)
            for call in calls
        ]

    async def _fork_base(self, user: str, request: Request) -> History:
        point = request.fork_from
        events = await self._finder.events(user, point.use_id)
        # A task of its own, so that a long line of forks does not exhaust the stack.
        base = await asyncio.create_task(self.before(user, point.use_id, events[0].request))
        history = base.then(events[: point.after_seq])
        if not request.prompt and history.ends_with("assistant") and not history.open_calls():
            return History(history.plan, history.steps[:-1])
        return history

    def _remember(self, key: tuple[str, str], covered: str, history: History, size: int) -> None:
        if old := self._cache.pop(key, None):
            self._cached_bytes -= old[2]
        self._cache[key] = covered, history, size
        self._cached_bytes += size
        while self._cached_bytes > _CACHE_BYTES:
            self._cached_bytes -= self._cache.popitem(last=False)[1][2]


def _size(events: Sequence[Event]) -> int:
    return sum(event.ByteSize() + _OVERHEAD_BYTES for event in events)
