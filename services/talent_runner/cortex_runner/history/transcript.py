"""A session's history, rebuilt from its events, as the messages that a model is sent."""

import re
import secrets
from collections.abc import Iterable, Sequence

from cortex.v1.event_pb2 import Approval, Event, Fallback, ToolCall, Turn
from cortex.v1.runner_pb2 import Target
from cortex_common.events import open_calls
from cortex_runner.json_text import dump, load, load_arguments
from cortex_runner.wire.messages import AnsweredCall, Image, Json, Message

# What every API accepts, so that a session can move between providers.
PORTABLE_ID = re.compile(r"[A-Za-z0-9_-]{1,40}")
UNPORTABLE_IN_NAME = re.compile(r"[^A-Za-z0-9_-]")
# Stands in for the result of a call that a cancelled run left open. It never varies, because
# providers cache and sign the history.
INTERRUPTED = ToolCall(
    result_json=dump({"error": "The run ended before this call had a result."}), is_error=True
)


class Transcript:
    def __init__(self, history: Iterable[Event]) -> None:
        self._turns: list[Turn] = []
        # By provider and model, one for each turn. A turn's results are final once it is sent.
        self._messages: dict[tuple[str, str], list[Message | None]] = {}
        self._results: dict[str, ToolCall] = {}
        self._call_ids: set[str] = set()
        self._started: set[str] = set()
        self._held: set[str] = set()
        self._decisions: dict[str, Approval] = {}
        # These two hold from one prompt to the next, so a resumed run repeats neither.
        self.fallback: Fallback | None = None
        self.repair_asked = False
        for event in history:
            match event.WhichOneof("kind"):
                case "turn":
                    self.add(event.turn)
                case "tool_start":
                    self._started.add(event.tool_start.call_id)
                case "tool_end":
                    self.add_result(event.tool_end)
                case "approval_requested":
                    self._held.add(event.approval_requested.call_id)
                case "approval":
                    self._decisions.setdefault(event.approval.call_id, event.approval)
                case "fallback":
                    self.fallback = event.fallback

    @property
    def last_turn(self) -> Turn:
        return self._turns[-1]

    @property
    def turns(self) -> Sequence[Turn]:
        return self._turns

    @property
    def this_run(self) -> Sequence[Turn]:
        """The turns from the latest prompt on, or from the summary that holds it."""
        prompts = (n for n, t in enumerate(self._turns) if t.role == "user" and not t.purpose)
        return self._turns[max(prompts, default=0) :]

    def add(self, *turns: Turn) -> None:
        self._call_ids.update(call.call_id for turn in turns for call in turn.tool_calls)
        for turn in turns:
            if turn.purpose == "summary":
                self._turns, self._messages = [], {}
            self._turns.append(turn)
            if turn.role == "user" and not turn.purpose:
                self.fallback, self.repair_asked = None, False
            self.repair_asked |= turn.purpose == "repair"

    def add_result(self, call: ToolCall) -> None:
        self._results[call.call_id] = call

    def result_of(self, call: ToolCall) -> ToolCall:
        return self._results.get(call.call_id, INTERRUPTED)

    def open_calls(self) -> list[ToolCall]:
        """The calls to run now. Those of earlier turns were abandoned."""
        return open_calls(self.last_turn, self._results)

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

    def messages(self, target: Target, max_depth: int) -> list[Message]:
        """The history for `target`, without empty turns, which providers refuse."""
        made = self._messages.setdefault((target.provider, target.model), [])
        made += (self._message(turn, target, max_depth) for turn in self._turns[len(made) :])
        return [message for message in made if message]

    def _message(self, turn: Turn, target: Target, max_depth: int) -> Message | None:
        own = (turn.provider, turn.model) == (target.provider, target.model)
        message = Message(
            role=turn.role,
            text=turn.text,
            context=turn.context,
            images=[Image(image.media_type, image.data) for image in turn.attachments],
            answered_calls=[self._answered(call, max_depth) for call in turn.tool_calls],
            blocks=load(turn.blocks_json) if own and turn.blocks_json else (),
        )
        paused = turn.finish_reason == "pause" and message.blocks
        says = message.full_text or message.images or message.answered_calls or paused
        return message if says else None

    def _answered(self, call: ToolCall, max_depth: int) -> AnsweredCall:
        result = self.result_of(call)
        args: Json
        try:
            args = load_arguments(call.args_json, max_depth)
        except ValueError:
            # The call was refused, and its result says why. Most APIs take only an object here.
            args = {}
        name = UNPORTABLE_IN_NAME.sub("_", call.tool)[:64] or "_"
        return AnsweredCall(call.call_id, name, args, result.result_json or "null", result.is_error)
