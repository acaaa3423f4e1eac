"""What to try leaving out when a model will not take a history.

No error says reliably which message it is about, so Cortex asks again with less. The omission
that gets an answer is journaled, and `sendable` then applies it from there on. The last one
leaves what a new session would send.
"""

import re
from collections.abc import Iterator, Sequence

from cortex.v1.event_pb2 import Event, Info, Omission, Turn
from cortex.v1.runner_pb2 import Target
from cortex_runner.history.steps import CLOSE, OPEN, Step, prompt_index
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.wordings import ABOUT_IMAGES, ABOUT_REASONING

HARMLESS = "Say yes."
_FILLER = "Skip this. "
# One filler stands for this many bytes. It has more, as what it replaces may be denser in tokens.
_FILLED_BYTES = 9
_REFUSALS = frozenset({"bad_request", "content_filter", "unsupported"})
# After one of these, what the model had not answered would most likely fail again. After any
# other, such as an outage, it is kept until a call without it shows that it was the cause.
FINAL_CODES = _REFUSALS | {"context_overflow"}
_LAST_RESORTS = ("images", "reasoning", "calls", "latest", "all")
_FAILURES_IN_A_ROW = 2
# In a round, the suspect request must fail and a harmless one be answered. An outage that comes and
# goes at random does that once in four times at most.
ROUNDS_AGAINST_AN_OUTAGE = 4
_OFTEN_CONTENT = re.compile(r"bad_response|empty_answer|overloaded HTTP 500|auth HTTP 403")
_WORDS = {
    "images": "earlier images",
    "reasoning": "its earlier reasoning",
    "calls": "earlier tool calls, which are now told in words",
    "unanswered": "earlier messages that had no answer",
    "latest": "the exchange before this message",
    "all": "all that came before this message",
}


def worth_trying(error: ProviderError, history: Sequence[Event]) -> Iterator[str]:
    """Parts that the error points to, the least harmful first."""
    if error.code == "context_overflow":
        # A summary comes first. Only a window that has no room even for that goes without.
        if history[-1].turn.purpose == "summary" and history[-1].turn.text.endswith(CLOSE):
            yield "all"
        return
    if error.code == "quota" or error.cause.startswith("HTTP 401"):
        return
    if _is_about_images(error) or history[-1].tool_end.images:
        yield "images"
    if is_refusal(error) and ABOUT_REASONING.search(error.cause):
        yield "reasoning"
    yield "unanswered"


def last_resorts(error: ProviderError, history: Sequence[Event], target: Target) -> Sequence[str]:
    """What a model has taken before is not given up without a reason to doubt it."""
    is_doubted = is_refusal(error) and not _is_about_images(error) and in_doubt(history, target)
    return _LAST_RESORTS if is_doubted or may_be_content(error, history, target) else ()


def with_harmless_prompt(history: Sequence[Event], more_bytes: int = 0) -> list[Event]:
    """If a model takes this, then what it refused is in the latest run, and not before it.

    It is as long as the real prompt and `more_bytes`, since the length may be what is refused.
    """
    at = prompt_index([Step(event.turn) for event in history])
    prompt = history[at].turn
    summary = prompt.text.partition(OPEN)[0] * (prompt.purpose == "summary")
    size = Step(prompt).size - len(summary.encode()) + more_bytes
    context = summary + _FILLER * (size // _FILLED_BYTES)
    return [*history[:at], Event(turn=Turn(role="user", context=context, text=HARMLESS))]


def _is_about_images(error: ProviderError) -> bool:
    return is_refusal(error) and bool(ABOUT_IMAGES.search(error.cause))


def is_ambiguous(error: ProviderError) -> bool:
    """Whether it may pass by itself, although some servers give it for what a request holds."""
    return looks_like_outage(error) or bool(_OFTEN_CONTENT.match(f"{error.code} {error.cause}"))


def looks_like_outage(error: ProviderError) -> bool:
    """So does a request that crashes the server, or that a proxy before it gives up on."""
    return error.code in ("overloaded", "connection") and not error.cause.startswith("HTTP 500")


def is_refusal(error: ProviderError) -> bool:
    """Whether the same request would get the same error."""
    return error.code in _REFUSALS


def may_be_content(error: ProviderError, history: Sequence[Event], target: Target) -> bool:
    """Whether an error that could pass by itself may be about the history all the same."""
    since, last = since_last_answer(history)
    count = sum(event.error.code == error.code for event in since)
    is_suspect = count >= _FAILURES_IN_A_ROW or _is_anothers(last, target)
    return is_suspect and is_ambiguous(error)


def in_doubt(history: Sequence[Event], target: Target) -> bool:
    """Whether a run has failed, or the model or the plan has changed, since the last answer."""
    since, last = since_last_answer(history)
    changes = (e.HasField("plan") or e.error.code not in ("", "cancelled") for e in since)
    return any(changes) or _is_anothers(last, target)


def since_last_answer(history: Sequence[Event]) -> tuple[Sequence[Event], Turn | None]:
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
