"""What a provider module is given and what it returns, the same for every API."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.wire.traits import Traits

Json = dict[str, Any]
WINDOW_FULL = "the model's context window is full"


@dataclass(frozen=True)
class Image:
    media_type: str
    data: bytes

    @property
    def base64(self) -> str:
        return base64.b64encode(self.data).decode()

    @property
    def data_url(self) -> str:
        return f"data:{self.media_type};base64,{self.base64}"


@dataclass(frozen=True)
class AnsweredCall:
    """An earlier tool call with its result. The id and the name are valid for every API."""

    call_id: str
    name: str
    args: Json
    result_json: str
    is_error: bool


@dataclass(frozen=True)
class Message:
    """A user's or the assistant's turn. Calls hold their results, so none can lack one."""

    role: str
    text: str
    context: str = ""
    images: Sequence[Image] = ()
    answered_calls: Sequence[AnsweredCall] = ()
    # The `Answer.blocks` of this turn. Empty unless the model being called wrote it.
    blocks: Sequence[Json] = ()
    # The model stopped half way, and goes on when it is sent this turn again.
    is_paused: bool = False

    @property
    def exchanges(self) -> Sequence[AnsweredCall]:
        """The name that provider modules written for version 0.1 use."""
        return self.answered_calls

    @property
    def full_text(self) -> str:
        return "\n\n".join(part for part in (self.context, self.text) if part.strip())


@dataclass(frozen=True)
class Tool:
    name: str
    description: str
    parameters: Json


@dataclass(frozen=True)
class Prompt:
    """Everything about one model call."""

    target: Target
    # The model's id without its effort suffix.
    model: str
    traits: Traits
    instructions: str
    messages: Sequence[Message]
    tools: Sequence[Tool] = ()
    cache_key: str = ""
    max_output_tokens: int | None = None
    temperature: float | None = None
    # How hard to think, as a word and as tokens. Both are None when nothing was asked.
    effort: str | None = None
    thinking_budget: int | None = None
    wants_json: bool = False
    schema: Json | None = None
    # Parameters that the model has refused, by their names in `refused_parameters.PARAMETERS`.
    rejected: frozenset[str] = frozenset()

    @property
    def native_json(self) -> bool:
        """Whether to use the API's own JSON mode, where it has one."""
        return self.wants_json and "response format" not in self.rejected


@dataclass
class Call:
    """A tool call as the model made it: the id may be missing and the arguments not JSON."""

    id: str
    name: str
    args_json: str


@dataclass
class Answer:
    """A finished model turn."""

    text: str
    # "stop", "max_tokens", "content_filter" or "pause". Calls are told by `calls` alone.
    finish_reason: str = "stop"
    calls: list[Call] = field(default_factory=list)
    thinking: str = ""
    usage: Usage = field(default_factory=Usage)
    # Whatever the API needs back, beyond the fields above, to accept this turn as history.
    blocks: list[Json] = field(default_factory=list)
    # More about `finish_reason`, for the user: `WINDOW_FULL`, or else a clause of the module's own.
    finish_detail: str = ""


@dataclass
class Report:
    """What `check` learnt of a model that is there."""

    # What will not work, each with its fix.
    warnings: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)


class Listener(Protocol):
    """Follows an answer while it arrives."""

    def heard(self) -> None:
        """Note that the provider sent something, so it is not silent."""

    def write(self, text: str) -> None:
        """Show more of the answer's text."""

    def rest_seconds(self, bytes_read: int) -> float:
        """How long the next chunks may wait, to be read as one."""

    def restart(self) -> None:
        """Withdraw the text shown so far."""


def unknown_reason(reason: str) -> str:
    """A `finish_detail`."""
    return f"it stopped for a reason that Cortex does not know, {reason[:60]!r}"


def replay_ids(own: Iterable[str], message: Message, used: set[str]) -> Iterator[str]:
    """Yield the id to send for each call: the provider's `own`, unless absent or in `used`."""
    own_ids = iter(own)
    for answered in message.answered_calls:
        call_id = next(own_ids, "")
        if not call_id or call_id in used:
            call_id = answered.call_id
        used.add(call_id)
        yield call_id
