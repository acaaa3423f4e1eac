"""What a model has been told so far, read back from the logs.

Continuing a chat, resuming after a crash or an approval, and forking all start here. Which of it
can be sent is decided in the runner, by `sendable`.
"""

import asyncio
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

from cortex.lines import TERMINAL, kind_of
from cortex.v1.event_pb2 import Error, Event, Plan, Start, ToolCall
from cortex.v1.request_pb2 import Request
from cortex_common.events import open_calls

from .finder import RunFinder
from .history_cache import HistoryCache

_STEPS = frozenset({"turn", "tool_start", "tool_end", "approval_requested", "approval"})
_FRESH_STARTS = frozenset({"summary", "part", "combine"})
# Notes with these codes are about how things stand, so a session is given each of them once.
_SAID_ONCE = frozenset({"left_out", "model"})
# Errors that a request's own system prompt or settings may have caused.
_MAY_BE_ITS_SETTINGS = frozenset(
    {"bad_request", "content_filter", "context_overflow", "max_tokens", "empty_answer"}
)
_NO_JSON = frozenset({"invalid_json", "bad_schema", "unsupported"})
# What a decoded event costs in memory beyond its content.
_OVERHEAD_BYTES = 1024
_EVENTS_AT_ONCE = 2000
_NO_RESULT = json.dumps({"error": "The run that made this call has no result for it."})


@dataclass(frozen=True)
class History:
    plan: Plan | None = None
    planned_ts: int = 0
    steps: tuple[Event, ...] = ()
    # What `steps` take in memory.
    size: int = 0
    first: Request | None = None
    # The model refused the session before it had once answered in full.
    first_failed: bool = False
    has_finished: bool = False
    # A run could not give the JSON that the first request asked for.
    json_failed: bool = False
    # The model has been shown a mask in place of a secret.
    saw_mask: bool = False
    latest_start: Start | None = None
    told: frozenset[str] = frozenset()
    # The runs whose logs could not be read.
    lost: tuple[str, ...] = ()

    def then(self, events: Iterable[Event], *, current: bool = False) -> "History":
        """This history and more events. A fallback lasts only for the run that it is in."""
        known, steps, size = self, list(self.steps), self.size
        for event in events:
            if event.turn.purpose in _FRESH_STARTS:
                steps, size = [step for step in steps if step.HasField("fallback")], 0
            if step := known._as_step(event, bool(steps), current):
                steps.append(step)
                size += step.ByteSize() + _OVERHEAD_BYTES
            known = known._noting(event)
        return replace(known, steps=tuple(steps), size=size)

    def is_news(self, event: Event) -> bool:
        """False for a note that the session has already been given."""
        return event.info.message not in self.told or event.info.HasField("omission")

    def surely_sent(self) -> list[Event]:
        """The steps, less any that a model may no longer be sent."""
        failed = {step.use_id for step in self.steps if step.HasField("error")}
        omissions = [at for at, step in enumerate(self.steps) if step.HasField("info")]
        return [s for s in self.steps[max(omissions, default=0) :] if s.use_id not in failed]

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

    def _as_step(self, event: Event, has_steps: bool, current: bool) -> Event | None:
        kind = kind_of(event)
        if kind in _STEPS or (current and kind == "fallback") or event.info.HasField("omission"):
            return event
        if kind == "error" and has_steps:
            # Of the partial text, it only matters whether there was any.
            error, some = event.error, event.error.partial_text[:1]
            brief = Error(code=error.code, error=error.error[:1000], partial_text=some)
            return Event(use_id=event.use_id, error=brief)
        if kind == "plan" and has_steps and _as_signed(event.plan) != _as_signed(self.plan):
            return Event(use_id=event.use_id, plan=Plan())
        return None

    def _noting(self, event: Event) -> "History":
        match kind_of(event):
            case "request" if self.first is None:
                return replace(self, first=event.request)
            case "start":
                return replace(self, latest_start=event.start)
            case "plan":
                return replace(self, plan=event.plan, planned_ts=event.ts)
            case "info" if event.info.code in _SAID_ONCE:
                return replace(self, told=self.told | {event.info.message})
            case "info" | "tool_end" if event.info.code == "masked" or event.tool_end.masked:
                return replace(self, saw_mask=True)
            case "info" if event.info.code == "not_json":
                return replace(self, json_failed=True)
            case "error" if event.error.code in _NO_JSON and not self.has_finished:
                return replace(self, json_failed=True)
            case "finish" if not self.has_finished:
                return replace(self, has_finished=True)
            case "error" if not self.has_finished and event.error.code in _MAY_BE_ITS_SETTINGS:
                return replace(self, first_failed=True)
        return self


def _as_signed(plan: Plan | None) -> object:
    """What providers sign a model's reasoning against."""
    return plan and (plan.instructions, list(plan.tools))


class Histories:
    def __init__(self, finder: RunFinder) -> None:
        self._finder = finder
        # Without it, each message of a long chat would read and decode every log of it again.
        self._cache = HistoryCache[tuple[str, History]]()

    async def before(self, user: str, use_id: str, request: Request) -> History:
        """All that precedes a run: its session's earlier runs, or the run that it forks."""
        if request.HasField("fork_from"):
            return await self._fork_base(user, request)
        if not request.session_id:
            return History()
        key = user, request.session_id
        covered, history = self._cache.get(key) or ("", History())
        if covered >= use_id:
            covered, history = "", History()
        settled, unread = True, list[Event]()
        for earlier in await self._finder.index.session_between(*key, covered, use_id):
            covered = earlier
            if not (events := await self._finder.events_if_any(user, earlier)):
                history = replace(history, lost=(*history.lost, earlier))
            elif events[0].request.HasField("fork_from"):
                history, unread = await self._fork_base(user, events[0].request), []
            # A network volume may yet show a log that is missing.
            settled &= bool(events) and kind_of(events[-1]) in TERMINAL
            if len(unread := unread + events) >= _EVENTS_AT_ONCE:
                history, unread = await asyncio.to_thread(history.then, unread), []
        history = history.then(unread)
        # A fork may look at a session whose runs are still under way.
        if settled:
            self._cache.put(key, (covered, history), _size_in_memory(history))
        return history

    async def inherited_results(self, user: str, request: Request, base: History) -> list[ToolCall]:
        """Results for the calls that are open where a fork begins, so that none is run again."""
        if not (request.HasField("fork_from") and (calls := base.open_calls())):
            return []
        events = await self._finder.events_if_any(user, request.fork_from.use_id)
        results = {event.tool_end.call_id: event.tool_end for event in events}
        return [
            results.get(call.call_id)
            or ToolCall(call_id=call.call_id, tool=call.tool, result_json=_NO_RESULT, is_error=True)
            for call in calls
        ]

    async def _fork_base(self, user: str, request: Request) -> History:
        point = request.fork_from
        if point.from_start:
            return History()
        if not (events := await self._finder.events_if_any(user, point.use_id)):
            return History(lost=(point.use_id,))
        # A task of its own, so that a long line of forks does not exhaust the stack.
        base = await asyncio.create_task(self.before(user, point.use_id, events[0].request))
        kept = events[: point.after_seq]
        if request.prompt:
            return base.then(kept)
        # It tries again, so what was refused stays in.
        history = base.then(event for event in kept if not event.HasField("error"))
        if history.ends_with("assistant") and not history.open_calls():
            return replace(history, steps=history.steps[:-1])
        return history


def _size_in_memory(history: History) -> int:
    kept = sum(part.ByteSize() for part in (history.plan, history.first) if part)
    return history.size + kept + sum(map(len, history.told)) + _OVERHEAD_BYTES
