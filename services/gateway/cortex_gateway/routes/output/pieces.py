"""One run's events as the pieces of text that a client puts together, and the notes between."""

from datetime import UTC, datetime
from typing import Any

from cortex._notes import note_of, waiting_note
from cortex.v1.event_pb2 import Event


class AnswerPieces:
    def __init__(self, user_id: str, conversation_id: str) -> None:
        self.conversation_id = conversation_id
        self._user_id = user_id
        # None where the next piece starts afresh: the client may hold an earlier turn's text,
        # or what it got on an earlier connection.
        self._shown: str | None = None
        # A replay may overlap the live events.
        self._told: set[int] = set()

    def pieces(self, event: Event) -> list[dict[str, Any]]:
        envelope = {
            "user_id": self._user_id,
            "conversation_id": self.conversation_id,
            "use_id": event.use_id,
            "timestamp": datetime.fromtimestamp(event.ts / 1000, UTC).isoformat(),
        }
        return [piece | envelope for piece in [*self._tell(event), *self._translate(event)]]

    def _tell(self, event: Event) -> list[dict[str, Any]]:
        if event.seq in self._told or not (news := _news(event)):
            return []
        self._told.add(event.seq)
        return [news | {"seq": event.seq}]

    def _translate(self, event: Event) -> list[dict[str, Any]]:
        if event.HasField("delta"):
            before = "" if event.delta.replace else self._shown or ""
            return self._show(before + event.delta.text)
        if event.turn.role == "assistant" and event.turn.tool_calls:
            self._shown = None
        if event.HasField("finish"):
            result = event.finish.result
            done = {"type": "done", "status": "completed", "result": result}
            return [*self._show(result), done | {"finish_reason": event.finish.finish_reason}]
        if event.HasField("error"):
            failure = {"content": event.error.error, "error": True, "code": event.error.code}
            done = {"type": "done", "status": "error", "result": event.error.partial_text}
            return [{"type": "output", "replace": True, **failure}, done]
        return []

    def _show(self, text: str) -> list[dict[str, Any]]:
        shown, self._shown = self._shown, text
        if text == shown:
            return []
        if shown is None or not text.startswith(shown):
            return [{"type": "output", "content": text, "replace": True}]
        return [{"type": "output", "content": text[len(shown) :], "replace": False}]


def _news(event: Event) -> dict[str, Any]:
    """None of it is under `content`, which a client may add to the answer without looking."""
    if event.HasField("approval_requested"):
        call = event.approval_requested
        asked = {"call_id": call.call_id, "tool": call.tool, "args_json": call.args_json}
        return {"type": "approval_requested", "message": waiting_note(event), **asked}
    if event.HasField("approval"):
        decision = event.approval
        return {"type": "approval", "call_id": decision.call_id, "allow": decision.allow}
    return {"type": "info", "message": note} if (note := note_of(event)) else {}
