"""What to try leaving out when a model will not take a history.

No error says reliably which message it is about, so Cortex asks again with less. The omission
that gets an answer is journaled, and `sendable` then applies it for that model. The last one
leaves what a new session would send.
"""

from collections.abc import Iterator, Sequence

from cortex.v1.event_pb2 import Event, Info, Omission
from cortex.v1.runner_pb2 import Target
from cortex_runner.history.steps import CLOSE
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.wordings import ABOUT_IMAGES, ABOUT_REASONING

_WORDS = {
    "images": "earlier images",
    "reasoning": "its earlier reasoning",
    "calls": "earlier tool calls, which are now told in words",
    "unanswered": "earlier messages that had no answer",
    "latest": "the exchange before this message",
    "all": "all that came before this message",
}


def worth_trying(error: ProviderError, history: Sequence[Event], target: Target) -> Iterator[str]:
    """Parts to leave out, each on top of those before it, the least harmful first."""
    if error.code == "context_overflow":
        # A summary comes first. Only a window that has no room even for that goes without.
        if history[-1].turn.purpose == "summary" and history[-1].turn.text.endswith(CLOSE):
            yield "all"
        return
    refused = error.code in ("bad_request", "content_filter", "unsupported")
    about_images = refused and bool(ABOUT_IMAGES.search(error.cause))
    if about_images or history[-1].tool_end.images:
        yield "images"
    if refused and ABOUT_REASONING.search(error.cause):
        yield "reasoning"
    yield "unanswered"
    # What the model has taken before is not given up without a reason to doubt it, and never for
    # an error that passes by itself: the try that happened to work would cost the chat its past.
    if refused and not about_images and in_doubt(history, target):
        yield from ("images", "reasoning", "calls", "latest", "all")


def in_doubt(history: Sequence[Event], target: Target) -> bool:
    """Whether a run has failed, or the model or the plan has changed, since the last answer."""
    for event in reversed(history):
        if event.HasField("plan") or event.error.code not in ("", "cancelled"):
            return True
        if event.turn.role == "assistant":
            return (event.turn.provider, event.turn.model) != (target.provider, target.model)
    return False


def record(part: str, error: ProviderError, target: Target) -> Event:
    message = f"{error.headline(target)} It answered without {_WORDS[part]}. The logs keep it all."
    omission = Omission(part=part, provider=target.provider, model=target.model)
    return Event(info=Info(message=message, code="left_out", omission=omission))
