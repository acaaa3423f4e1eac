"""A provider's answer as the turn that is journaled: cleaned, with unique call ids."""

from cortex.v1.event_pb2 import ToolCall, Turn
from cortex.v1.runner_pb2 import Target
from cortex_common.text import scrub
from cortex_runner.cleaning import Cleaner
from cortex_runner.history.transcript import Transcript
from cortex_runner.json_text import dump
from cortex_runner.wire.messages import Answer


def as_turn(answer: Answer, target: Target, cleaner: Cleaner, transcript: Transcript) -> Turn:
    calling = answer.calls and answer.finish_reason == "stop"
    turn = Turn(
        role="assistant",
        text=cleaner.text(answer.text),
        usage=answer.usage,
        provider=target.provider,
        model=target.model,
        finish_reason="tool_calls" if calling else answer.finish_reason,
        finish_detail=cleaner.text(answer.finish_detail),
    )
    turn.tool_calls.extend(
        ToolCall(
            call_id=transcript.claim_id(call.id),
            tool=cleaner.text(call.name),
            args_json=cleaner.arguments(call.args_json),
        )
        for call in answer.calls
    )
    blocks_json = scrub(dump(answer.blocks)) if answer.blocks else ""
    said = (blocks_json, answer.text, answer.thinking, *(c.args_json for c in answer.calls))
    # Redacting a block would void its signature, so such a turn is replayed from its text.
    if not any(map(cleaner.has_secret, said)):
        turn.blocks_json = blocks_json
    return turn
