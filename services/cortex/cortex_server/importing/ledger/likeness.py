"""Whether one text is an edit of another. An edit replaces, so in doubt it is not."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

# Chinese, Japanese and Thai put no space between words, so there each character counts as one.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+|[^\x00-\u2bff\w\s]")
# In a text of fewer words, one word is much, and chance shares few.
_SHORT = 30


def likeness(old: str, new: str, is_doubtful: bool = False) -> float:
    """Above 0 if `new` is an edit of `old`, and higher the closer.

    That is so if enough of the old wording lives on, if the new text is little more than an
    excerpt, or if two short texts differ in few letters.
    """
    before, after = _words(old), _words(new)
    if not (before and after):
        return float(old == new)
    kept, known = _share_within(before, after), _share_within(after, before)
    enough = 0.75 if is_doubtful else 0.6 if len(before) < _SHORT else 0.4
    if kept >= enough or known >= 0.8:
        return kept + known
    if max(len(before), len(after)) < _SHORT and max(len(old), len(new)) < 1000:
        letters = SequenceMatcher(None, " ".join(before), " ".join(after), autojunk=False).ratio()
        return letters if letters >= (0.88 if is_doubtful else 0.8) else 0
    return 0


def is_among(old: str, texts: Iterable[str]) -> bool:
    """Whether nothing would be lost with the old text, given the new ones."""
    known: set[tuple[str, ...]] = set()
    for said in map(_words, texts):
        known.update(zip(said), pairwise(said))
    lines = map(_words, old.split("\n"))
    return all(known.issuperset([*zip(line), *pairwise(line)]) for line in lines)


def _words(text: str) -> list[str]:
    return _WORD.findall(text.casefold())


def _share_within(these: Sequence[str], those: Sequence[str]) -> float:
    """How many of these words lie in a run that those have too. Single words prove nothing."""
    length = min(len(these), 2 if len(these) < _SHORT else 3)
    runs = {tuple(those[at : at + length]) for at in range(len(those))}
    starts = (at for at in range(len(these)) if tuple(these[at : at + length]) in runs)
    whole = (at for at in starts if at + length <= len(these))
    return len({at + step for at in whole for step in range(length)}) / len(these)
