"""A run's exchange as memory's messages. The same log always gives the same ids."""

from collections.abc import Sequence
from typing import NamedTuple

from cortex.v1.event_pb2 import Event
from cortex.v1.memory_pb2 import Message

DEFAULT_CONVERSATION = "default"
# Memory's limits.
_NAME_BYTES = 256
_TEXT_BYTES = 2**20


class Speakers(NamedTuple):
    user: str
    assistant: str


def conversation_of(chat_id: str) -> str:
    return chat_id or DEFAULT_CONVERSATION


def run_of(message_id: str) -> str:
    """The run that a message comes from, or nothing."""
    return message_id.split(":")[1] if message_id.startswith("run:") else ""


def exchange(
    events: Sequence[Event], speakers: Speakers, prompt: str, unheard: Sequence[str], answer: str
) -> list[Message]:
    """`unheard` is steering that the run ended too early to read. Blank texts are left out."""
    first, last = events[0], events[-1]
    steers = [(event.turn.text, event.ts) for event in events if event.turn.purpose == "steer"]
    steers += [(text, last.ts) for text in unheard]
    said = [
        ("user", "user", prompt, first.ts),
        *((f"steer:{number}", "user", *steer) for number, steer in enumerate(steers, 1)),
        ("assistant", "assistant", answer, last.ts),
    ]
    messages = []
    for part, role, text, ts in said:
        if text.strip():
            message = Message(
                id=f"run:{first.use_id}:{part}",
                conversation_id=conversation_of(first.request.chat_id),
                sender_id=_clip(getattr(speakers, role), _NAME_BYTES),
                role=role,
                content=_clip(text, _TEXT_BYTES),
                metadata={"use_id": first.use_id, "talent": first.name},
            )
            message.timestamp.FromMilliseconds(ts)
            messages.append(message)
    return messages


def _clip(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")
