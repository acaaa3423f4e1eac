"""Keeps a conversation within the model's window, by putting a summary in its place."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext

from cortex.v1.event_pb2 import Event, Plan, Turn
from cortex.v1.runner_pb2 import Target
from cortex_common.events import add_usage
from cortex_runner.compaction import summary_text
from cortex_runner.compaction.summary_text import request_of, retold, shortened
from cortex_runner.history import omissions
from cortex_runner.history.steps import Step
from cortex_runner.history.transcript import Transcript
from cortex_runner.link import Link
from cortex_runner.model.call import Model
from cortex_runner.wire import prices
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.traits import parse_traits

BYTES_A_TOKEN = 4
BYTES_A_WORD = 8
IMAGE_TOKENS = 1500
# The rest is for the answer, and for the error in the estimate.
FULL = 0.85
# No listed window is near, so a short prompt need not wait for the price table to load.
SHORT_TOKENS = 3000
SMALLEST_PART_BYTES = 256
SHORTEST_SUMMARY_BYTES = 800
LONGEST_SUMMARY_BYTES = 16_000
NO_ROOM = "the message is too long for it, even with no earlier conversation but a summary"
GAP = "[A part of the conversation is missing here.]"


class Window:
    def __init__(
        self, plan: Plan, model: Model, link: Link, clearance: Callable[[], Awaitable[None]]
    ) -> None:
        """`clearance` is awaited before each model call, and may add to the transcript."""
        self._plan = plan
        self._model = model
        self._link = link
        self._clearance = clearance

    async def respond(self, transcript: Transcript) -> Turn:
        """The model's next turn, after a summary if the history no longer fits."""
        if window := await self._nearly_full(transcript):
            await self._summarise(transcript, window)
        while True:
            await self._clearance()
            try:
                return await self._model.respond(transcript)
            except ProviderError as error:
                if error.code != "context_overflow":
                    raise
                self._model.withdraw_text()
                if not await self._make_room(transcript):
                    sizes = await self._sizes(transcript)
                    raise ProviderError(error.code, f"{NO_ROOM}. {sizes} ({error.cause})") from None

    async def _nearly_full(self, transcript: Transcript) -> int | None:
        """The window, if it is time for a summary."""
        target, steps = await self._model.target(transcript), await self._steps(transcript)
        plan = self._plan_tokens(target)
        used, window = _used(steps, plan), parse_traits(target.traits_json).context_window
        if not window and used > SHORT_TOKENS:
            window = (await prices.describe(target)).context_window
        if not window or used < window * FULL:
            return None
        # If most of it cannot be summarised, a summary would be due again at every turn.
        return window if plan + _request_tokens(steps) < window / 2 and retold(steps) else None

    async def _make_room(self, transcript: Transcript) -> bool:
        """This ends: a summary leaves nothing to retell, and its latest step goes only once."""
        target, steps = await self._model.target(transcript), await self._steps(transcript)
        if retold(steps):
            window, plan = (await prices.describe(target)).context_window, self._plan_tokens(target)
            if window and plan + _request_tokens(steps) > window:
                return False
            refused = plan + _estimate(steps)
            await self._summarise(transcript, min(refused, window or refused))
        elif shorter := summary_text.without_latest_step(steps):
            self._link.say("The latest tool results are left to the summary.")
            self._record(shorter, transcript)
        else:
            return False
        return True

    async def _summarise(self, transcript: Transcript, window: int) -> None:
        target, events = await self._model.target(transcript), transcript.events
        note = f"The conversation is being summarised to fit the window of {target.model}."
        # Or else a model too slow to do it in time would fail at it with every message.
        is_free = any(e.error.code == "timeout" for e in omissions.since_last_answer(events)[0])
        self._link.say(note + " The timeout is paused for it." * is_free)
        with self._model.time.stopped() if is_free else nullcontext():
            await self._summarise_in_parts(transcript, window)

    async def _summarise_in_parts(self, transcript: Transcript, window: int) -> None:
        """Each part is read with the summary of those before it."""
        left, summary = retold(await self._steps(transcript)).encode(), ""
        # A part takes half of the room, the latest step a quarter and the summary an eighth.
        room = max(window * BYTES_A_TOKEN, SMALLEST_PART_BYTES * 2)
        calls: list[Turn] = []
        while left:
            part = left[: room // 2].decode(errors="ignore")
            size = min(max(room // 8, SHORTEST_SUMMARY_BYTES), LONGEST_SUMMARY_BYTES)
            question = summary_text.question(
                shortened(summary, size * 2), part, size // BYTES_A_WORD
            )
            outcome = await self._ask_for_summary(question, size, transcript)
            half = min(room // 2, len(part.encode()))
            if isinstance(outcome, Turn):
                calls.append(outcome)
                # Twice what was asked for is let pass, as a cut summary loses its newest facts.
                summary = shortened(outcome.text, size * 2)
            elif outcome.code == "context_overflow" and half // 2 >= SMALLEST_PART_BYTES:
                room = half
                continue
            elif await self._drop_unanswered(outcome, transcript):
                return
            else:
                await self._give_up_part(outcome, transcript)
                summary = f"{summary.removesuffix(GAP)}\n{GAP}".strip()
            left = left[len(part.encode()) :]
        # Made last, since steering may have come with any clearance.
        turn = summary_text.summary_turn(summary, await self._steps(transcript), room // 4)
        target = await self._model.target(transcript)
        turn.provider, turn.model = target.provider, target.model
        for call in calls:
            add_usage(turn.usage, call.usage)
        self._record(turn, transcript)

    async def _ask_for_summary(
        self, question: str, size: int, transcript: Transcript
    ) -> Turn | ProviderError:
        """Raises an outage. One that keeps sparing a harmless prompt is none, and is returned."""
        for _ in range(omissions.ROUNDS_AGAINST_AN_OUTAGE):
            await self._clearance()
            try:
                return await self._model.aside(
                    summary_text.INSTRUCTIONS, question, size, transcript
                )
            except ProviderError as error:
                failure = error
            if not omissions.looks_like_outage(failure):
                break
            if not await self._model.answers_at_all(transcript):
                raise failure
        return failure

    async def _drop_unanswered(self, error: ProviderError, transcript: Transcript) -> bool:
        """What no model has accepted is the likeliest cause. False if there is nothing such."""
        if not (_is_final(error) or omissions.is_ambiguous(error)):
            return False
        record = omissions.record("unanswered", error, await self._model.target(transcript))
        less = await self._model.history(transcript, [record])
        if less.messages == (await self._model.history(transcript)).messages:
            return False
        self._model.leave_out(record, transcript)
        return True

    async def _give_up_part(self, error: ProviderError, transcript: Transcript) -> None:
        """Raises the error unless it is the part's fault, and another run would meet it too."""
        target, events = await self._model.target(transcript), transcript.events
        is_repeat = error.code == "bad_response" and omissions.in_doubt(events, target)
        if not (_is_final(error) or is_repeat or omissions.may_be_content(error, events, target)):
            raise error
        if not await self._model.answers_at_all(transcript):
            raise error
        note = f"A part of the chat could not be summarised ({error.code}), so it is left out."
        self._link.say(f"{note} The logs keep it.", "not_summarised")

    def _record(self, turn: Turn, transcript: Transcript) -> None:
        self._link.emit(self._link.with_images_stored(Event(turn=turn)))
        transcript.add(turn)

    async def _steps(self, transcript: Transcript) -> list[Step]:
        return (await self._model.history(transcript)).steps

    async def _sizes(self, transcript: Transcript) -> str:
        target = await self._model.target(transcript)
        window = (await prices.describe(target)).context_window
        return (
            f"The instructions and tools take about {self._plan_tokens(target):,} tokens, and the "
            f"message with its context {_request_tokens(await self._steps(transcript)):,}"
        ) + (f", of a window of {window:,}" if window else "")

    def _plan_tokens(self, target: Target) -> int:
        has_tools = parse_traits(target.traits_json).tools
        size = self._plan.ByteSize() if has_tools else len(self._plan.instructions.encode())
        return size // BYTES_A_TOKEN


def _is_final(error: ProviderError) -> bool:
    return error.code in omissions.FINAL_CODES


def _used(steps: list[Step], plan_tokens: int) -> int:
    """The provider's last count, and an estimate of what has come since."""
    for index in reversed(range(len(steps))):
        step, usage = steps[index], steps[index].turn.usage
        if step.turn.role == "assistant" and usage.input_tokens:
            results = sum(len(result.result_json.encode()) for result in step.results.values())
            since = results // BYTES_A_TOKEN + len(step.images) * IMAGE_TOKENS
            return usage.input_tokens + usage.output_tokens + since + _estimate(steps[index + 1 :])
    return plan_tokens + _estimate(steps)


def _request_tokens(steps: list[Step]) -> int:
    """With the plan's, these are the tokens that no summary can save."""
    request, images = request_of(steps)
    return len(request.encode()) // BYTES_A_TOKEN + len(images) * IMAGE_TOKENS


def _estimate(steps: Sequence[Step]) -> int:
    images = sum(len(step.images) for step in steps)
    return sum(step.size for step in steps) // BYTES_A_TOKEN + images * IMAGE_TOKENS
