"""When an import begins: dates and times as they appear in headers and file names."""

import contextlib
import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple

from cortex_common.errors import InvalidInput, quoted

DATE_KEYS = re.compile(
    r"date|day|time|date_?time|timestamp|start(_?(time|date))?|(started|recorded|created)(_?at)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?<![a-z])(?P<m>jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_YEAR = r"(?P<y>(19|20)[0-9]{2})"
_ORDINAL = r"(?<![0-9])(?P<d>[0-9]{1,2})(st|nd|rd|th|\.)?"
_DATES = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"(?<![0-9]){_YEAR}[-_./](?P<m>[0-9]{{1,2}})[-_./](?P<d>[0-9]{{1,2}})(?![0-9])",
        rf"(?<![0-9]){_YEAR}(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})(?=([0-9]{{6}})?(?![0-9]))",
        rf"{_ORDINAL}[ _-]{_MONTH},?[ _-]{_YEAR}(?![0-9])",
        rf"{_MONTH}[ _-]{_ORDINAL},?[ _-]{_YEAR}(?![0-9])",
    )
]
_EITHER_WAY = re.compile(rf"(?<![0-9])([0-9]{{1,2}})[-./]([0-9]{{1,2}})[-./]{_YEAR}(?![0-9])")
_TIME = re.compile(
    r"(?P<h>[0-9]{1,2}(?=[-:._h]|\s?[ap]m)|[0-9]{2}(?=[0-9]{2}))"
    r"((?P<mark>[-:._h]?)(?P<m>[0-9]{2})((?P=mark)(?P<s>[0-9]{2})([.,][0-9]+)?)?)?(?![0-9])"
    r"\s?((?P<half>[ap])\.?m\b\.?)?"
    r"\s?((?P<utc>(Z|UTC|GMT)(?![a-z]))?(?P<zone>[-+][0-9]{2}:?[0-9]{2}(?![0-9:]))?)",
    re.IGNORECASE,
)
_HEADER_LINES = 20


class Moment(NamedTuple):
    day: date | None = None
    clock: time | None = None


def check_time(text: str) -> time:
    found = _TIME.fullmatch(text.strip())
    if not found or found["utc"] or found["zone"] or not (at := _time_of(found)):
        raise InvalidInput(f"time: {quoted(text)} is not a time. Write it like 09:30 or 21:30:15.")
    return at


def header_dates(text: str) -> list[str]:
    """The values of keys such as `Date:` near the top, and a first line that is a dated title."""
    lines = [line.strip() for line in text.lstrip()[:4000].split("\n") if line.strip()]
    values = []
    for line in lines[:_HEADER_LINES]:
        key, colon, value = line.partition(":")
        if colon and DATE_KEYS.fullmatch(key.strip("*_ ")):
            values.append(value.strip("*_\"' "))
    # A sentence that mentions a date does not say when it was written.
    if lines and opens_with_date(lines[0]):
        values.append(lines[0])
    return values


def _untitled(line: str) -> str:
    return re.sub(r"(?i)^[#\s]*((mon|tues|wednes|thurs|fri|satur|sun)day,?\s+)?", "", line)


def read_moment(text: str) -> Moment:
    """A date with the time that follows it, a time alone, or a Unix time."""
    if re.fullmatch(r"1[0-9]{9}([0-9]{3})?(\.[0-9]+)?", text):
        at = datetime.fromtimestamp(int(text[:10]), UTC)
        return Moment(at.date(), at.timetz())
    for day, begin, end in _days_in(text):
        rest = re.sub(r"(?i)^[T\s,_(-]*(at\s)?", "", text[end:])
        clock = _time_of(found) if (found := _TIME.match(rest)) else None
        # Zoom names its recordings GMT20260304-093000.
        if clock and text[:begin].upper().endswith(("GMT", "UTC")):
            clock = clock.replace(tzinfo=UTC)
        return Moment(day, clock)
    return Moment(None, _time_of(found) if ":" in text and (found := _TIME.match(text)) else None)


def opens_with_date(text: str) -> bool:
    return any(pattern.match(_untitled(text)) for pattern in (*_DATES, _EITHER_WAY))


def either_way_in(text: str) -> tuple[tuple[str, str, str], str] | None:
    """The numbers of a date like 03/04/2026, and the text after it."""
    found = _EITHER_WAY.search(text)
    return ((found[1], found[2], found["y"]), text[found.end() :]) if found else None


def _days_in(text: str) -> list[tuple[date, int, int]]:
    days = []
    for found in (found for pattern in _DATES for found in pattern.finditer(text)):
        word = found["m"].casefold()
        month = int(word) if word.isdigit() else _MONTHS.index(word[:3]) + 1
        with contextlib.suppress(ValueError):
            days.append((date(int(found["y"]), month, int(found["d"])), *found.span()))
    for found in _EITHER_WAY.finditer(text):
        month, day = sorted((int(found[1]), int(found[2])))
        if day > 12 or day == month:
            with contextlib.suppress(ValueError):
                days.append((date(int(found["y"]), month, day), *found.span()))
    return days


def _time_of(found: re.Match[str]) -> time | None:
    hour, half = int(found["h"]), (found["half"] or "").lower()
    if (half and not 1 <= hour <= 12) or not (half or found["m"]):
        return None
    zone = UTC if found["utc"] else None
    try:
        # Without seconds, "09:00-10:00" is a range and not a time in another zone.
        if (offset := found["zone"]) and (found["s"] or found["utc"] or offset[0] == "+"):
            size = timedelta(hours=int(offset[1:3]), minutes=int(offset[-2:]))
            zone = timezone(-size if offset[0] == "-" else size)
        hour = hour % 12 + 12 * (half == "p") if half else hour
        return time(hour, int(found["m"] or 0), int(found["s"] or 0), tzinfo=zone)
    except ValueError:
        return None
