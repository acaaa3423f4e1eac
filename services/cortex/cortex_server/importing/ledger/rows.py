"""Entries as they are stored."""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

DAY_SECONDS = 86400
_EPOCH = datetime(1970, 1, 1)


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
    return digest_of(map(ascii, parts))


def digest_of(texts: Iterable[str]) -> str:
    """The same as for the texts joined by spaces, which for a long chat would take much memory."""
    hashed = hashlib.sha256()
    for text in texts:
        hashed.update(text.encode(errors="replace") + b" ")
    return hashed.hexdigest()[:24]


def joined(rows: Iterable[Row]) -> str:
    return "\n".join(row.text for row in rows)


def fingerprint(rows: Iterable[Row]) -> str:
    """The same for the same words, however they are timed or laid out."""
    return digest_of(plain(row.text) for row in rows)
