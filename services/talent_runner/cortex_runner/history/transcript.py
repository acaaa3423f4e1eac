"""A session's events so far, and where its latest run stands."""

import re
import secrets
from collections.abc import Iterable, Sequence

from cortex.v1.event_pb2 import Approval, Event, Fallback, ToolCall, Turn
from cortex_common.events import open_calls
from cortex_common.redaction import MASK

# What nearly every API accepts, so that a session can move between providers.
PORTABLE_ID = re.compile(r"[A-Za-z0-9_-]{1,40}")


class Transcript:
    def __init__(self, history: Iterable[Event], *, saw_mask: bool = False) -> None:
        self._events: list[Event] = []
        self._turns: list[Turn] = []
        self._answered: set[str] = set()
        self._call_ids: set[str] = set()
        self._started: set[str] = set()
        self._held: set[str] = set()
        self._decisions: dict[str, Approval] = {}
        # The model has been shown "[redacted]" in place of a secret.
        self.saw_mask = saw_mask
        # These hold from one prompt to the next, so a resumed run repeats none of them.
        self.fallback: Fallback | None = None
        self.repair_asked = False
        self.results: list[ToolCall] = []
        for event in history:
            self.record(event)

    @property
    def events(self) -> Sequence[Event]:
        return self._events

    @property
    def turns(self) -> Sequence[Turn]:
        """Those since the latest summary, whether or not they can be sent."""
        return self._turns

    @property
    def last_turn(self) -> Turn:
        return self._turns[-1]

    def record(self, event: Event) -> None:
        match event.WhichOneof("kind"):
            case "turn":
                self._note_turn(event.turn)
            case "tool_start":
                self._started.add(event.tool_start.call_id)
            case "tool_end":
                self._answered.add(event.tool_end.call_id)
                self.results.append(event.tool_end)
                self.saw_mask |= event.tool_end.masked
            case "approval_requested":
                self._held.add(event.approval_requested.call_id)
            case "approval":
                self._decisions.setdefault(event.approval.call_id, event.approval)
            case "fallback":
                self.fallback = event.fallback
        self._events.append(event)

    def add(self, *turns: Turn) -> None:
        for turn in turns:
            self.record(Event(turn=turn))

    def open_calls(self) -> list[ToolCall]:
        """The calls to run now. Those of earlier turns were abandoned."""
        return open_calls(self.last_turn, self._answered)

    def was_started(self, call: ToolCall) -> bool:
        """Whether the history has the call's `tool_start`."""
        return call.call_id in self._started

    def was_held(self, call: ToolCall) -> bool:
        """Whether the history has the call's `approval_requested`."""
        return call.call_id in self._held

    def decision(self, call: ToolCall) -> Approval | None:
        return self._decisions.get(call.call_id)

    def claim_id(self, proposed: str) -> str:
        """The provider's id for a new call if it is portable and unused, or else a new one."""
        # The ids that were used before a summary are not known.
        maybe_used = proposed in self._call_ids or self._turns[0].purpose == "summary"
        if maybe_used or not PORTABLE_ID.fullmatch(proposed):
            proposed = f"call_{secrets.token_hex(12)}"
        self._call_ids.add(proposed)
        return proposed

    def _note_turn(self, turn: Turn) -> None:
        self._call_ids.update(call.call_id for call in turn.tool_calls)
        if turn.purpose == "summary":
            self._turns, self._events = [], []
        self._turns.append(turn)
        self.saw_mask |= MASK in (turn.text if turn.purpose == "steer" else turn.context)
        if turn.role == "user" and not turn.purpose:
            self.fallback, self.repair_asked, self.results = None, False, []
        self.repair_asked |= turn.purpose == "repair"
