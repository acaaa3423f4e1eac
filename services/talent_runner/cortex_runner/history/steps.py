"""One turn of a history, with its tool results and as much of it as can still be sent."""

from dataclasses import dataclass, field

from cortex.v1.event_pb2 import ToolCall, Turn
from cortex.v1.request_pb2 import Attachment
from cortex_runner.json_text import dump

# Stands in for the result of a call that a cancelled run left open. It never varies, because
# providers cache and sign the history.
INTERRUPTED = ToolCall(
    result_json=dump({"error": "The run ended before this call had a result."}), is_error=True
)
# A summary's text is followed by its run's request, between these. Logs hold them, so they must
# never change.
OPEN = "\n\nThe user's current request, word for word:\n<request>\n"
CLOSE = "\n</request>\n"


@dataclass
class Step:
    turn: Turn
    results: dict[str, ToolCall] = field(default_factory=dict)
    # The turn's images, or its results'. Those that are not sent have moved to `hidden`.
    images: list[Attachment] = field(default_factory=list)
    hidden: list[Attachment] = field(default_factory=list)
    # Nothing before it has changed since it was written, so its signatures still hold.
    signed: bool = True
    # Its calls are told in words, rather than sent as calls.
    in_words: bool = False

    @property
    def is_prompt(self) -> bool:
        """Whether a run's work begins here."""
        return self.turn.role == "user" and self.turn.purpose in ("", "summary", "part", "combine")

    @property
    def is_answer(self) -> bool:
        """Whether a model took all that came before it."""
        turn = self.turn
        says = bool(turn.text.strip() or turn.tool_calls or turn.finish_reason == "pause")
        return turn.role == "assistant" and says and turn.finish_reason != "content_filter"

    @property
    def size(self) -> int:
        """The bytes of its text, its calls and their results."""
        texts = [self.turn.context, self.turn.text]
        for call in self.turn.tool_calls:
            texts += [call.args_json, self.result_of(call).result_json]
        return sum(len(text.encode()) for text in texts)

    def result_of(self, call: ToolCall) -> ToolCall:
        return self.results.get(call.call_id, INTERRUPTED)

    def hide_images(self) -> None:
        self.images, self.hidden = [], [*self.hidden, *self.images]


def prompt_index(steps: list[Step]) -> int:
    """Where the latest run begins."""
    return next((at for at in reversed(range(len(steps))) if steps[at].is_prompt), 0)
