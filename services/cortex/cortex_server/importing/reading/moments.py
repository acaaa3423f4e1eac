"""Dates and times as they appear in headers and file names."""

import contextlib
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import NamedTuple

from cortex_common.errors import InvalidInput, quoted

from .calendar_words import MONTHS, WEEKDAY
from .file import File
from .headers import Field, header_fields
from .zones import zone_at

DATE_KEYS = re.compile(
    r"date|day|time|date[-_ ]?time|timestamp|start([-_ ]?(time|date))?"
    r"|(started|recorded|created)([-_ ]?(at|on|time|date))?"
    r"|date[-_ ]?created|creation[-_ ]?(date|time)"
    r"|datum|erstellt( am)?|date de création|créée? le|fecha( de creación)?|creado|criado( em)?"
    r"|дата|日期|创建时间|日付|作成日時?|날짜|생성 ?일시?",
    re.IGNORECASE,
)
_MONTH = r"(?<![^\W\d_])(?P<m>[^\W\d_]{3,12})\.?"
_YEAR = r"(?P<y>(19|20)[0-9]{2})"
_DAY = r"(?<![0-9])(?P<d>[0-9]{1,2})(st|nd|rd|th|er|\.?[º°]|\.)?"
_DATES = [
    re.compile(rf"(?<![0-9]){pattern}", re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}([-_/]|\. ?)(?P<m>[0-9]{{1,2}})([-_/]|\. ?)(?P<d>[0-9]{{1,2}})(?![0-9])",
        rf"{_YEAR}(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})(?=([0-9]{{4}}|[0-9]{{6}})?(?![0-9]))",
        rf"{_YEAR} ?[年년] ?(?P<m>[0-9]{{1,2}}) ?[月월] ?(?P<d>[0-9]{{1,2}}) ?[日일号]",
        rf"{_DAY}[\s_-]((de|of)\s)?{_MONTH},?[\s_-](del?\s)?{_YEAR}(?![0-9])",
        rf"{_MONTH}[\s_-]{_DAY},?[\s_-]{_YEAR}(?![0-9])",
        rf"{_YEAR}\.?[\s_-]{_MONTH}[\s_-]{_DAY}(?![0-9])",
    )
]
# A year of two digits only after slashes, since 1.2.10 is more often a version.
_EITHER_WAY = re.compile(
    r"(?<![0-9])([0-9]{1,2})([-/]|\. ?)([0-9]{1,2})([-/]|\. ?)"
    r"(?P<y>(19|20)[0-9]{2}|(?<=/)[0-9]{2}(?!/))(?![0-9])"
)
_BEFORE_DATE = re.compile(rf"[#\s]*(\*\*|\[\[)?({WEEKDAY}\.?,?\s+(den\s|the\s)?)?", re.IGNORECASE)
_GAP = r"[-\s,._()\[\]@|\u2013\u2014\uff08\uff09]*+"
_BEFORE_TIME = re.compile(
    rf"{_GAP}({WEEKDAY}(?![a-z]){_GAP})?([\u0433\u0440r]\.,?\s)?"
    r"(T|(at|um|à|a\slas?|às|alle(\sore)?|om|kl\.?|klo|o|v|\u0432|\u043e)\s)?",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"((?P<early>上午|午前|오전|凌晨|早上)|(?P<late>下午|午後|오후|晚上))?\s?"
    r"(?P<h>[0-9]{1,2}(?=[-:._h時时点시]|\s?[ap]\.?m)|[0-9]{2}(?=[0-9]{2}))"
    r"(((?P<mark>[-:._h]?)|[時时点시]\s?)(?P<m>[0-9]{2})"
    r"(((?P=mark)|[分분]\s?)(?P<s>[0-9]{2})([.,][0-9]+)?)?[分분秒초]?)?(?![0-9])"
    r"(\s?(?P<half>[ap])(\.\s?)?m(?![^\W_])\.?|\sUhr\b)?",
    re.IGNORECASE,
)
# As `date` prints it, with the year last.
_YEAR_LAST = re.compile(
    r"(?<=[0-9]) ([0-9]{2}:[0-9]{2}:[0-9]{2}( [AP]M)?( [A-Z]{3,4})?) ([0-9]{4})$"
)
# Chinese has the zone before the time.
_ZONE_FIRST = re.compile(r"((GMT|UTC)([-+][0-9:]+)?|[A-Z]{3,4}) (.+)")
# As in "10/10/10 rule".
_PROPORTIONS = re.compile(r"\W*[0-9]+/[0-9]+/[0-9]{2} [^\W\d]")
_ID = re.compile(r"[0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
TEMPLATE = re.compile(r"\{\{|<%|\$\{")
# No date with its time is as long as this.
_MOST_CHARACTERS = 1000


class Moment(NamedTuple):
    day: date | None = None
    clock: time | None = None


def check_time(text: str) -> time:
    found = _TIME.fullmatch(text.strip())
    if not found or not (at := _time_of(found)):
        raise InvalidInput(f"time: {quoted(text)} is not a time. Write it like 09:30 or 21:30:15.")
    return at


def header_dates(text: str) -> list[str]:
    """The values of keys such as `Date:` in the header, and a first line that is a dated title."""
    fields, first_line = header_fields(text)
    values = dates_among(fields)
    # A sentence that mentions a date does not say when it was written.
    is_dated = opens_with_date(first_line) and not _PROPORTIONS.match(first_line)
    return [*values, first_line] if is_dated else values


def dates_among(fields: list[Field]) -> list[str]:
    """The day that a note is about comes before the day that its file was made."""
    fields = sorted(fields, key=lambda field: "creat" in field[0])
    return [v for key, v in fields if DATE_KEYS.fullmatch(key) and not TEMPLATE.search(v)]


def read_moment(text: str, file: File | None = None) -> Moment:
    """A date with the time that follows it, a time alone, or a Unix time.

    Give the `file` to have a zone such as IST, which has several meanings, settled by the owner's
    zone or else warned of. Without it, such a time has no zone.
    """
    text = _YEAR_LAST.sub(r" \4 \1", _ID.sub("", text[:_MOST_CHARACTERS]))
    if re.fullmatch(r"1[0-9]{9}([0-9]{3})?(\.[0-9]+)?", text):
        at = datetime.fromtimestamp(int(text[:10]), UTC)
        return Moment(at.date(), at.timetz())
    for day, begin, end in _days_in(text):
        rest = _after(_BEFORE_TIME, text[end:])
        if text[end - 1] == "日" and (zoned := _ZONE_FIRST.match(rest)):
            rest = f"{zoned[4]} {zoned[1]}"
        # The end of a range of days is no time.
        clock = None if opens_with_date(rest) else _clock(rest, day, file)
        # Zoom names its recordings GMT20260304-093000.
        if clock and text[:begin].upper().endswith(("GMT", "UTC")):
            clock = clock.replace(tzinfo=UTC)
        return Moment(day, clock)
    if re.match(r"\D{0,3}[0-9]{1,2}(:|(\.[0-9]{2})?\s?[ap]\.?m\b)", text, re.IGNORECASE):
        return Moment(None, _clock(text, datetime.now(UTC).date(), file))
    return Moment()


def opens_with_date(text: str) -> bool:
    text = _after(_BEFORE_DATE, text[:_MOST_CHARACTERS])
    return bool(_EITHER_WAY.match(text)) or any(begin == 0 for _, begin, _ in _days_in(text))


def either_way_in(text: str) -> tuple[tuple[str, str, str], str] | None:
    """The numbers of a date like 03/04/2026, and the text after it."""
    for found in _EITHER_WAY.finditer(text):
        low, high = sorted((int(found[1]), int(found[3])))
        with contextlib.suppress(ValueError):
            date(2000 + int(found["y"]) % 400, low, high)
            return (found[1], found[3], found["y"]), text[found.end() :]
    return None


def _after(opening: re.Pattern[str], text: str) -> str:
    return text[found.end() :] if (found := opening.match(text)) else text


def _days_in(text: str) -> Iterator[tuple[date, int, int]]:
    for found in (found for pattern in _DATES for found in pattern.finditer(text)):
        word = found["m"].lower()
        with contextlib.suppress(ValueError):
            month = MONTHS.get(word) or int(word)
            yield date(int(found["y"]), month, int(found["d"])), *found.span()
    for found in _EITHER_WAY.finditer(text):
        month, day = sorted((int(found[1]), int(found[3])))
        if (day > 12 or day == month) and len(found["y"]) == 4:
            with contextlib.suppress(ValueError):
                yield date(int(found["y"]), month, day), *found.span()


def _clock(text: str, day: date, file: File | None) -> time | None:
    if not ((found := _TIME.match(text)) and (clock := _time_of(found))):
        return None
    wall, rest = datetime.combine(day, clock), text[found.end() :]
    return clock.replace(tzinfo=zone_at(rest, wall, file, has_seconds=bool(found["s"])))


def _time_of(found: re.Match[str]) -> time | None:
    hour, half = int(found["h"]), (found["half"] or "").lower()
    if (half and not 1 <= hour <= 12) or not (half or found["m"]):
        return None
    if half or (hour <= 12 and (found["early"] or found["late"])):
        hour = hour % 12 + 12 * (half == "p" or bool(found["late"]))
    try:
        return time(hour, int(found["m"] or 0), int(found["s"] or 0))
    except ValueError:
        return None
