"""Takes an input that is too long for the model in parts, and then combines the results.

The log holds the whole input first, then a user turn for each part and one that combines. Each
of those starts the model's history afresh. Where the work stands is read from the turns alone.
"""

from collections.abc import Sequence

from cortex.v1.event_pb2 import Turn
from cortex_common.errors import NotReady

# Below this, it is the instructions that do not fit, and no split would help.
MIN_PART_CHARACTERS = 500
# Cautious on both counts, and room is left for the answer. An overflow halves the size anyway.
_BYTES_A_TOKEN = 3
_SHARE_OF_WINDOW = 0.65
_PART = (
    "The input is too long to read at once, and this is part {number} of it. Do your task for this "
    "part alone, in the form asked for. The results of all parts will be combined afterwards."
)
_COMBINE = (
    "The input was too long to read at once, so your task was done for each part of it. The "
    "results follow, in order. Combine them into one result for the whole, in the form asked for. "
    "Keep all that matters, merge repeats, and do not mention the parts."
)


def room(window: int, instructions: str, text: str) -> int:
    """How many characters of text like `text` to send at once."""
    free = window * _SHARE_OF_WINDOW * _BYTES_A_TOKEN - len(instructions.encode())
    return max(MIN_PART_CHARACTERS, int(free * len(text) / len(text.encode())))


def asked(turns: Sequence[Turn]) -> Turn:
    """The input, or the piece of it, that the model is working on."""
    return next(turn for turn in reversed(turns) if _opens(turn))


def next_turn(turns: Sequence[Turn], limit: int) -> Turn:
    """What to ask once the last part is answered, or the last input has proved too long."""
    start = max(at for at, turn in enumerate(turns) if _opens(turn) and turn.purpose != "part")
    first, whole = turns[0], turns[start]
    covered, results = 0, []
    opened = [at for at in range(start + 1, len(turns)) if turns[at].purpose == "part"]
    for at, following in zip(opened, [*opened[1:], len(turns)], strict=False):
        if turns[following - 1].role == "assistant":
            covered += len(turns[at].text)
            results.append(turns[following - 1].text)
    if rest := whole.text[covered:]:
        note = _PART.format(number=len(results) + 1)
        return Turn(
            role="user",
            purpose="part",
            context=f"{whole.context}\n\n{note}",
            text=_piece(rest, limit),
            attachments=[] if results else whole.attachments,
        )
    text = "\n\n".join(f"## Result of part {n}\n{result}" for n, result in enumerate(results, 1))
    if len(text) >= len(whole.text) and len(text) > limit:
        raise NotReady(
            "The results for the parts of this input are no shorter than the input, so they cannot "
            "be combined. Use a model with a larger window, or a span of fewer segments."
        )
    return Turn(role="user", purpose="combine", context=f"{first.context}\n\n{_COMBINE}", text=text)


def _opens(turn: Turn) -> bool:
    return turn.role == "user" and turn.purpose in ("", "part", "combine")


def _piece(text: str, limit: int) -> str:
    """The start of `text`, ending at a segment, a line or a word if one is near the limit."""
    if len(text) <= limit:
        return text
    ends = (text.rfind(mark, limit // 2, limit) for mark in ("\n## ", "\n", " "))
    return text[: next((end + 1 for end in ends if end > 0), limit)]
