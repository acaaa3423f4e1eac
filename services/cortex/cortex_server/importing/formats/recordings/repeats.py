"""Captions that show the same words in several cues."""

from dataclasses import dataclass, replace
from itertools import pairwise

from ....journal.transcripts import LineFaults

_TOUCHING_SECONDS = 0.1


@dataclass(frozen=True)
class Cue:
    number: int
    start: float
    end: float
    # Speaker and words, for each line on screen.
    lines: list[tuple[str, str]]
    # Where in its text a word is picked out, or -1.
    highlight: int = -1


def without_highlights(cues: list[Cue]) -> list[Cue]:
    """Whisper can repeat a sentence for each of its words, and for each pause between them."""
    kept = cues[:1]
    for cue in cues[1:]:
        last = kept[-1]
        moves_on = cue.highlight > last.highlight or cue.highlight < 0 <= last.highlight
        if moves_on and cue.lines == last.lines:
            kept[-1] = replace(last, end=cue.end, highlight=max(last.highlight, cue.highlight))
        else:
            kept.append(cue)
    return kept


def unrolled(cues: list[Cue], faults: LineFaults) -> list[Cue]:
    """Live captions show each line again above the next. In other files a repeat was said twice."""
    fresh = [cue.lines for cue in cues[:1]] + [_new_lines(*pair) for pair in pairwise(cues)]
    rolled = sum(bool(new) and new != cue.lines for cue, new in zip(cues, fresh, strict=True))
    has_carried_line = any(0 < len(n) < len(c.lines) for c, n in zip(cues, fresh, strict=True))
    if rolled < max(1 if has_carried_line else 2, len(cues) / 5):
        return cues
    for cue, new in zip(cues, fresh, strict=True):
        if new != cue.lines:
            faults.add(cue.number, "rolling captions, so words shown again are kept once")
    return [replace(cue, lines=new) for cue, new in zip(cues, fresh, strict=True)]


def _new_lines(before: Cue, cue: Cue) -> list[tuple[str, str]]:
    if cue.start - before.end > _TOUCHING_SECONDS:
        return cue.lines
    # A screen holds a few lines at most.
    for count in range(min(len(before.lines), len(cue.lines), 4), 0, -1):
        (*shown, (voice, old)), (speaker, words) = before.lines[-count:], cue.lines[count - 1]
        if (
            shown == cue.lines[: count - 1]
            and voice == speaker
            and f"{words} ".startswith(f"{old} ")
        ):
            rest = words.removeprefix(old).strip()
            return [(speaker, rest)] * bool(rest) + cue.lines[count:]
    return cue.lines
