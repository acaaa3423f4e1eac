"""Whether one text is an edit of another. An edit replaces, so in doubt it is not."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import chain, pairwise
from typing import NamedTuple

from ..reading.headers import body_of

# Chinese, Japanese and Thai put no space between words, so there each character counts as one.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+|[^\x00-\u2bff\w\s]")
_TICK = re.compile(r"\[[xX]\]")
# In a text of fewer words, one word is much, and chance shares few.
_SHORT = 30


class Bar(NamedTuple):
    """The share that an edit keeps: of a short text's wording, a long one's, or the letters."""

    short: float
    long: float
    letters: float


# Where something else shows it to be the same note, where it just may be, and where it is in doubt.
LOW, USUAL, HIGH = Bar(0.4, 0.3, 0.6), Bar(0.6, 0.4, 0.8), Bar(0.75, 0.55, 0.88)


def likeness(old: str, new: str, bar: Bar = USUAL) -> float:
    """Above 0 if `new` is an edit of `old`, and higher the closer.

    That is so if enough of the old wording lives on, if the new text is little more than an
    excerpt, or if two short texts differ in few letters. Front matter comes from a template, so it
    counts only where there is nothing else.
    """
    bodies = _lines(body_of(old)), _lines(body_of(new))
    before, after = bodies if all(bodies) else (_lines(old), _lines(new))
    if not (before and after):
        return float(old == new)
    kept, known = _share_within(before, after), _share_within(after, before)
    sizes = sum(map(len, before)), sum(map(len, after))
    if kept >= (bar.short if sizes[0] < _SHORT else bar.long) or known >= 0.8:
        return kept + known
    if max(sizes) >= _SHORT:
        return 0
    first, second = (" ".join(chain(*lines))[:1000] for lines in (before, after))
    letters = SequenceMatcher(None, first, second, autojunk=False).ratio()
    return letters if letters >= bar.letters else 0


def is_among(old: str, texts: Iterable[str]) -> bool:
    """Whether nothing would be lost with the old text, given the new ones."""
    known: set[tuple[str, ...]] = set()
    for said in map(_words, texts):
        known.update(zip(said), pairwise(said))
    lines = map(_words, old.split("\n"))
    return all(known.issuperset([*zip(line), *pairwise(line)]) for line in lines)


def _words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(_TICK.sub("", text).casefold()))


def _lines(text: str) -> list[tuple[str, ...]]:
    return list(filter(None, map(_words, text.split("\n"))))


def _share_within(these: Sequence[tuple[str, ...]], those: Sequence[tuple[str, ...]]) -> float:
    """How many of these words lie in a line or a run that those have too.

    Single words prove nothing, unless they are the items of a list.
    """
    mine, theirs, lines = tuple(chain(*these)), tuple(chain(*those)), set(those)
    length = min(len(mine), 2 if len(mine) < _SHORT else 3)
    runs = {theirs[at : at + length] for at in range(len(theirs))}
    shared = [line in lines for line in these for _ in line]
    for at in range(len(mine) - length + 1):
        if mine[at : at + length] in runs:
            shared[at : at + length] = [True] * length
    return sum(shared) / len(mine)
