"""What to try leaving out when a model will not take a history.

No error says reliably which message it is about, so Cortex asks again with less. The omission
that gets an answer is journaled, and `sendable` then applies it from there on. The last one
leaves what a new session would send.
"""

import re
from collections.abc import Iterator, Sequence

from cortex.v1.event_pb2 import Event, Info, Omission, Turn
from cortex.v1.runner_pb2 import Target
from cortex_runner.history.steps import CLOSE, Step
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.wordings import ABOUT_IMAGES, ABOUT_REASONING

# These cost a chat what was said in it.
COSTLY = ("latest", "all")
_FAILURES_IN_A_ROW = 2
# Errors that some servers give for what a request holds. A busy or absent server gives others.
_MAY_BE_CONTENT = re.compile(r"bad_response|overloaded HTTP 500|auth HTTP 403")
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
    refused = is_refusal(error)
    about_images = refused and bool(ABOUT_IMAGES.search(error.cause))
    if about_images or history[-1].tool_end.images:
        yield "images"
    if refused and ABOUT_REASONING.search(error.cause):
        yield "reasoning"
    yield "unanswered"
    # What the model has taken before is not given up without a reason to doubt it.
    if (refused and not about_images and in_doubt(history, target)) or may_be_content(
        error, history, target
    ):
        yield from ("images", "reasoning", "calls", *COSTLY)


def is_refusal(error: ProviderError) -> bool:
    """Whether the same request would get the same error."""
    return error.code in ("bad_request", "content_filter", "unsupported")


def may_be_content(error: ProviderError, history: Sequence[Event], target: Target) -> bool:
    """Whether an error that could pass by itself may be about the history all the same."""
    since, last = _since_last_answer(history)
    count = sum(event.error.code == error.code for event in since)
    is_suspect = count >= _FAILURES_IN_A_ROW or _is_anothers(last, target)
    return is_suspect and bool(_MAY_BE_CONTENT.match(f"{error.code} {error.cause}"))


def in_doubt(history: Sequence[Event], target: Target) -> bool:
    """Whether a run has failed, or the model or the plan has changed, since the last answer."""
    since, last = _since_last_answer(history)
    changes = (e.HasField("plan") or e.error.code not in ("", "cancelled") for e in since)
    return any(changes) or _is_anothers(last, target)


def _since_last_answer(history: Sequence[Event]) -> tuple[Sequence[Event], Turn | None]:
    for at in reversed(range(len(history))):
        if Step(history[at].turn).is_answer:
            return history[at + 1 :], history[at].turn
    return history, None


def _is_anothers(turn: Turn | None, target: Target) -> bool:
    return turn is not None and (turn.provider, turn.model) != (target.provider, target.model)


def record(part: str, error: ProviderError, target: Target) -> Event:
    message = f"{error.headline(target)} The chat goes on without {_WORDS[part]}. The logs keep it."
    omission = Omission(part=part, provider=target.provider, model=target.model)
    return Event(info=Info(message=message, code="left_out", omission=omission))
