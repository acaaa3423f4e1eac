"""What a model is sent, as a pure function of a session's events.

Logs never change, so whatever would keep a chat from going on is left out here: what a provider
refused, images that are old or that the model cannot see, and signatures that no longer hold.
The same events always give the same messages, and more events only add to them unless something
has to be left out. That is what lets a provider's cache hit, across a restart too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cortex.v1.event_pb2 import Error, Event, Turn
from cortex.v1.request_pb2 import Attachment
from cortex_common.errors import quoted
from cortex_common.images import ImageLimit, images_of
from cortex_runner.history.omissions import FINAL_CODES
from cortex_runner.history.roles import as_messages
from cortex_runner.history.steps import OPEN, Step, prompt_index
from cortex_runner.wire.messages import Message
from cortex_runner.wire.wordings import NO_IMAGES

# These count as refusals if the model had written nothing: the second time, or if it had much to
# read.
_STALLS = frozenset({"silence", "timeout", "runner_lost", "internal"})
_HEAVY_CHARACTERS = 16_000
_NO_MESSAGE = "[A message is left out here, as it could not be sent.]"
_NO_RESULTS = "[I called {tools}. What came back is left out, as it could not be sent.]"


@dataclass(frozen=True)
class Reader:
    """The model that the history is for."""

    provider: str
    model: str
    images: ImageLimit
    max_json_depth: int
    sees_images: bool = True
    takes_tools: bool = True


@dataclass(frozen=True)
class Sendable:
    steps: list[Step]
    # What the user should know was left out. The same omission always has the same words.
    notes: list[str]
    max_json_depth: int

    @cached_property
    def messages(self) -> list[Message]:
        return as_messages(self.steps, self.max_json_depth)


def sendable(history: Iterable[Event], reader: Reader) -> Sendable:
    kept = _Kept(reader)
    for event in history:
        kept.take(event)
    for step in kept.steps:
        step.signed &= (step.turn.provider, step.turn.model) == (reader.provider, reader.model)
        step.in_words |= not reader.takes_tools
    return Sendable(kept.steps, list(kept.notes.values()), reader.max_json_depth)


@dataclass
class _Kept:
    reader: Reader
    steps: list[Step] = field(default_factory=list)
    # The latest of each kind. Earlier ones were given in earlier runs.
    notes: dict[str, str] = field(default_factory=dict)
    groups: list[Sequence[Attachment]] = field(default_factory=list)
    first_group: int = 0
    # A run has stalled since the last answer.
    has_stalled: bool = False

    def take(self, event: Event) -> None:
        match event.WhichOneof("kind"):
            case "turn":
                if event.turn.purpose == "summary":
                    self.steps, self.groups, self.first_group = [], [], 0
                self.steps.append(Step(event.turn))
                self.has_stalled &= not self.steps[-1].is_answer
            case "tool_end" if self.steps:
                self.steps[-1].results[event.tool_end.call_id] = event.tool_end
            case "plan":
                self._unsign()
            case "error" if self._is_refusal(event.error):
                if self._drop_unanswered(len(self.steps)):
                    self.notes["refused"] = (
                        f"Run {event.use_id} failed ({event.error.code}), so what the model had "
                        "not answered by then is left out of this chat. The logs keep it."
                    )
            case "info":
                omission = event.info.omission
                is_own = (omission.provider, omission.model) == (
                    self.reader.provider,
                    self.reader.model,
                )
                # Another model may see images, say. But later answers do not follow from words
                # that have been left out, so those stay out.
                if is_own or omission.part in ("unanswered", "latest", "all"):
                    self._omit(omission.part)
        if self.steps and (images := images_of(event)):
            self._add_images(images)

    def _is_refusal(self, error: Error) -> bool:
        if error.code in _STALLS:
            in_a_tool = any(len(s.results) < len(s.turn.tool_calls) for s in self.steps[-1:])
            if error.partial_text or in_a_tool:
                return False
            is_again, self.has_stalled = self.has_stalled, True
            return is_again or any(_is_heavy(step) for step in self.steps[-1:])
        # Version 0.1 took some refusals of an image for an outage.
        return error.code in FINAL_CODES or bool(NO_IMAGES.search(error.error))

    def _drop_unanswered(self, end: int) -> bool:
        """Leave out the steps before `end` that no model has accepted. False if there are none."""
        start = next((at + 1 for at in reversed(range(end)) if self.steps[at].is_answer), 0)
        # A summary stays, less the request that it ends with.
        instead = [
            Step(Turn(role="user", purpose="summary", text=step.turn.text.partition(OPEN)[0]))
            for step in self.steps[start:end]
            if step.turn.purpose == "summary"
        ]
        if start < end:
            instead.append(Step(Turn(role="user", purpose="note", text=_NO_MESSAGE)))
        if start and (calls := self.steps[start - 1].turn.tool_calls):
            # The calls have never been sent back either, so they may be the cause.
            start -= 1
            told = _NO_RESULTS.format(tools=", ".join(quoted(call.tool) for call in calls))
            instead.insert(0, Step(Turn(role="assistant", text=told)))
        self.steps[start:end] = instead
        return bool(instead)

    def _omit(self, part: str) -> None:
        prompt = prompt_index(self.steps)
        match part:
            case "images":
                for step in (*self.steps[:prompt], *self.steps[prompt + 1 :]):
                    step.hide_images()
            case "calls":
                for step in self.steps[:prompt]:
                    step.in_words = True
            case "unanswered" if not any(step.is_answer for step in self.steps[prompt:]):
                self._drop_unanswered(prompt)
                # Every signature that is left comes before the change.
                return
            case "latest":
                answers = [at for at in range(prompt) if self.steps[at].turn.provider]
                del self.steps[prompt_index(self.steps[: max(answers, default=0)]) : prompt]
            case "all":
                del self.steps[:prompt]
                if self.steps and OPEN in (turn := self.steps[0].turn).text and turn.purpose:
                    request = OPEN + turn.text.partition(OPEN)[2]
                    self.steps[0].turn = Turn(role="user", purpose=turn.purpose, text=request)
            case "reasoning":
                pass
            case _:
                return
        self._unsign()

    def _add_images(self, images: Sequence[Attachment]) -> None:
        step, reader = self.steps[-1], self.reader
        self.groups.append(images)
        for image in images:
            (step.images if image.data and reader.sees_images else step.hidden).append(image)
        if not reader.sees_images:
            self.notes["images"] = f"{reader.model} cannot see images, so they are left out."
        first = reader.images.first_kept(self.groups)
        if first > self.first_group:
            old = [image for group in self.groups[self.first_group : first] for image in group]
            for earlier in self.steps:
                if gone := [i for i in earlier.images if any(i is image for image in old)]:
                    earlier.hidden += gone
                    earlier.images = [i for i in earlier.images if not any(i is g for g in gone)]
            self.first_group = first
            self._unsign()
            count = sum(map(len, self.groups[:first]))
            self.notes["old"] = (
                f"Older images are no longer sent to the model: {count} so far, up to "
                f"{_label(old[-1])}. Attach one again if it matters, or raise "
                "CORTEX_MAX_HISTORY_IMAGES or CORTEX_MAX_HISTORY_IMAGE_BYTES."
            )

    def _unsign(self) -> None:
        for step in self.steps:
            step.signed = False


def _is_heavy(step: Step) -> bool:
    size = len(step.turn.text) + sum(len(result.result_json) for result in step.results.values())
    return size > _HEAVY_CHARACTERS or bool(step.images or step.hidden)


def _label(image: Attachment) -> str:
    return quoted(image.name) if image.name else f"blob {image.blob.sha256[:12]}"
