"""Entries as they are stored, and what their words say about two versions."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

DAY_SECONDS = 86400
_EPOCH = datetime(1970, 1, 1)
# Chinese, Japanese and Thai put no space between words, so there each character counts as one.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+|[^\x00-\u2bff\w\s]")


class Row(NamedTuple):
    # Seconds since 1970 on the owner's wall clock, which is what days and segments go by.
    wall: int
    text: str
    speaker: str = ""
    id: str = ""
    seconds: int = 0
    extra: Mapping[str, Any] | None = None
    # It lies in the hour that comes a second time when the clocks go back.
    fold: int = 0


def wall_of(at: datetime) -> int:
    return (at.replace(tzinfo=None) - _EPOCH) // timedelta(seconds=1)


def clock_of(wall: int) -> datetime:
    return _EPOCH + timedelta(seconds=wall)


def day_of(wall: int) -> str:
    return f"{clock_of(wall):%Y%m%d}"


def plain(text: str) -> str:
    return " ".join(text.split())


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


def joined(rows: Iterable[Row]) -> str:
    return "\n".join(row.text for row in rows)


def fingerprint(rows: Iterable[Row]) -> str:
    """The same for the same words, however they are timed or laid out."""
    return digest(plain(joined(rows)))


def words(text: str) -> list[str]:
    return _WORD.findall(text.casefold())


def likeness(old: str, new: str) -> float:
    """Above 0 if `new` is an edit of `old` rather than another text, and higher the closer.

    That is so if most of their words are shared, if half of the old wording lives on, or if the
    new text is little more than an excerpt.
    """
    before, after = words(old), words(new)
    if not (before and after):
        return 0
    shared = 2 * len({*before} & {*after}) / (len({*before}) + len({*after}))
    old_pairs, new_pairs = set(pairwise(["", *before])), set(pairwise(["", *after]))
    common = len(old_pairs & new_pairs)
    is_kept = common >= min(2, len(old_pairs)) and common / len(old_pairs) >= 0.5
    return shared if shared >= 0.6 or is_kept or common / len(new_pairs) >= 0.8 else 0
