"""Keeps a conversation within the model's window, by putting a summary in its place."""

from collections.abc import Awaitable, Callable, Sequence

from cortex.v1.event_pb2 import Event, Info, Plan, Turn
from cortex_common.events import add_usage
from cortex_runner.compaction import summary_text
from cortex_runner.compaction.summary_text import request_of, retold, shortened
from cortex_runner.link import Link
from cortex_runner.model.call import Model
from cortex_runner.transcript import Transcript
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


class Window:
    def __init__(
        self, plan: Plan, model: Model, link: Link, clearance: Callable[[], Awaitable[None]]
    ) -> None:
        """`clearance` is awaited before each model call, and may add to the transcript."""
        self._plan_tokens = plan.ByteSize() // BYTES_A_TOKEN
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
                    raise ProviderError(error.code, f"{NO_ROOM} ({error.cause})") from None

    async def _nearly_full(self, transcript: Transcript) -> int | None:
        """The window, if it is time for a summary."""
        target, used = self._model.target(transcript), self._used(transcript)
        window = parse_traits(target.traits_json).context_window
        if not window and used > SHORT_TOKENS:
            window = (await prices.describe(target)).context_window
        if not window or used < window * FULL:
            return None
        # If most of it cannot be summarised, a summary would be due again at every turn.
        worthwhile = self._kept(transcript) < window / 2 and retold(transcript)
        return window if worthwhile else None

    async def _make_room(self, transcript: Transcript) -> bool:
        """This ends: a summary leaves nothing to retell, and its latest step goes only once."""
        if retold(transcript):
            window = (await prices.describe(self._model.target(transcript))).context_window
            if window and self._kept(transcript) > window:
                return False
            refused = self._plan_tokens + _estimate(transcript.turns, transcript)
            await self._summarise(transcript, min(refused, window or refused))
        elif shorter := summary_text.without_latest_step(transcript):
            self._record(shorter, transcript, "The latest tool results are left to the summary.")
        else:
            return False
        return True

    async def _summarise(self, transcript: Transcript, window: int) -> None:
        """Read the history in parts, each with the summary of those before it."""
        left, summary = retold(transcript).encode(), ""
        # A part takes half of the room, the latest step a quarter and the summary an eighth.
        room = max(window * BYTES_A_TOKEN, SMALLEST_PART_BYTES * 2)
        calls: list[Turn] = []
        while left:
            part = left[: room // 2].decode(errors="ignore")
            size = min(max(room // 8, SHORTEST_SUMMARY_BYTES), LONGEST_SUMMARY_BYTES)
            question = summary_text.question(
                shortened(summary, size * 2), part, size // BYTES_A_WORD
            )
            await self._clearance()
            try:
                call = await self._model.aside(summary_text.INSTRUCTIONS, question, transcript)
            except ProviderError as error:
                room = min(room // 2, len(part.encode()))
                if error.code != "context_overflow" or room // 2 < SMALLEST_PART_BYTES:
                    raise
                continue
            calls.append(call)
            # Twice what was asked for is let pass, as a cut summary loses its newest facts.
            left, summary = left[len(part.encode()) :], shortened(call.text, size * 2)
        # Made last, since steering may have come with any clearance.
        turn = summary_text.summary_turn(summary, transcript, room // 4)
        turn.provider, turn.model = calls[-1].provider, calls[-1].model
        for call in calls:
            add_usage(turn.usage, call.usage)
        note = f"The conversation was summarised to fit the window of {turn.model}."
        self._record(turn, transcript, note)

    def _record(self, turn: Turn, transcript: Transcript, note: str) -> None:
        event = Event(turn=turn)
        for image in event.turn.attachments:
            if not image.HasField("blob"):
                image.blob.CopyFrom(self._link.store(image.data, image.media_type))
            image.ClearField("data")
        self._link.emit(Event(info=Info(message=note)))
        self._link.emit(event)
        transcript.add(turn)

    def _used(self, transcript: Transcript) -> int:
        """The provider's last count, and an estimate of what has come since."""
        turns = transcript.turns
        for index in reversed(range(len(turns))):
            turn = turns[index]
            if turn.role == "assistant" and turn.usage.input_tokens:
                results = sum(transcript.result_of(call).ByteSize() for call in turn.tool_calls)
                since = results // BYTES_A_TOKEN + _estimate(turns[index + 1 :], transcript)
                return turn.usage.input_tokens + turn.usage.output_tokens + since
        return self._plan_tokens + _estimate(turns, transcript)

    def _kept(self, transcript: Transcript) -> int:
        """The tokens that no summary can save."""
        request, images = request_of(transcript)
        text_tokens = len(request.encode()) // BYTES_A_TOKEN
        return self._plan_tokens + text_tokens + len(images) * IMAGE_TOKENS


def _estimate(turns: Sequence[Turn], transcript: Transcript) -> int:
    texts = [text for turn in turns for text in (turn.context, turn.text)]
    for call in (call for turn in turns for call in turn.tool_calls):
        texts += [call.args_json, transcript.result_of(call).result_json]
    images = sum(len(turn.attachments) for turn in turns)
    return sum(len(text.encode()) for text in texts) // BYTES_A_TOKEN + images * IMAGE_TOKENS
