"""The ways of naming a time in English, each with the period that it means.

A journal is about the past, so a date without a year is the latest one that has come.
A reader raises ValueError or OverflowError for words that only look like a date.
"""

import contextlib
import re
from collections.abc import Callable
from datetime import date, timedelta

from .periods import Period, counted_back, one_day, whole_month, whole_year

Reader = Callable[[re.Match[str], date], Period]

# Not from `calendar`, whose names follow the locale.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_WEEKDAY_NAMES = "monday|tuesday|wednesday|thursday|friday|saturday|sunday"
_COUNT_NAMES = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve"
_MONTHS = [name[:3] for name in _MONTH_NAMES.split()]
_FULL_MONTHS = _MONTH_NAMES.replace(" ", "|")

_MONTH = rf"(?P<month>{_FULL_MONTHS}|sept|{'|'.join(_MONTHS)})"
_DAY = r"(?P<day>\d\d?)(?P<ordinal>st|nd|rd|th)?"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_COUNT = rf"(?P<count>\d{{1,3}}|an?|{_COUNT_NAMES})"
_UNIT = r"(?P<unit>day|week|month|year)"
_DAYS_IN = {"day": 1, "week": 7, "month": 31, "year": 366}


def _numeric(match: re.Match[str], today: date) -> Period:
    return one_day(date(int(match["year"]), int(match["month"]), int(match["day"])))


def _day_of_month(match: re.Match[str], today: date) -> Period:
    month, day = _month(match), int(match["day"])
    if match["year"]:
        return one_day(date(int(match["year"]), month, day))
    if match["month"] == "may" and not (match["ordinal"] or _follows(match, "on ")):
        raise ValueError("a verb, as in 'these 4 may fail'")
    for year in range(today.year, today.year - 9, -1):  # Leap days can be eight years apart.
        with contextlib.suppress(ValueError):
            if date(year, month, day) <= today:
                return one_day(date(year, month, day))
    raise ValueError("no such day")


def _days_of_month(match: re.Match[str], today: date) -> Period:
    last = _day_of_month(match, today).last
    if (first := last.replace(day=int(match["first"]))) > last:
        raise ValueError("not a range")
    return Period(first, last)


def _month_of_year(match: re.Match[str], today: date) -> Period:
    return whole_month(int(match["year"]), _month(match))


def _latest_month(match: re.Match[str], today: date) -> Period:
    if match["month"] == "may" and _said(match, "this"):
        raise ValueError("a verb, as in 'this may fail'")
    month = _month(match)
    passed = month < today.month or (month == today.month and not _said(match, "last"))
    return whole_month(today.year if passed or _said(match, "this") else today.year - 1, month)


def _latest_weekday(match: re.Match[str], today: date) -> Period:
    if _follows(match, "next ") or _follows(match, "every "):
        raise ValueError("not one day of the past")
    back = (today.weekday() - _WEEKDAY_NAMES.split("|").index(match["weekday"].lower())) % 7
    return counted_back(today, "day", back or (7 if _said(match, "last") else 0))


def _this_or_last(match: re.Match[str], today: date) -> Period:
    return counted_back(today, match["unit"].lower(), int(_said(match, "last")))


def _ago(match: re.Match[str], today: date) -> Period:
    return counted_back(today, match["unit"].lower(), _count(match))


def _until_today(match: re.Match[str], today: date) -> Period:
    return Period(today - timedelta(_count(match) * _DAYS_IN[match["unit"].lower()]), today)


def _days_back(count: int) -> Reader:
    return lambda match, today: counted_back(today, "day", count)


def _month(match: re.Match[str]) -> int:
    return _MONTHS.index(match["month"][:3].lower()) + 1


def _count(match: re.Match[str]) -> int:
    word = match.groupdict().get("count", "a").lower()
    if word.isdigit():
        return int(word)
    return 1 if word in ("a", "an") else _COUNT_NAMES.split("|").index(word) + 1


def _said(match: re.Match[str], word: str) -> bool:
    return (match["which"] or "").lower() == word


def _follows(match: re.Match[str], text: str) -> bool:
    return match.string[max(0, match.start() - len(text)) : match.start()].lower() == text


_AFTER_PREPOSITION = (
    r"(?:(?<=\bin )|(?<=\bduring )|(?<=\bsince )|(?<=\bbefore )|(?<=\bafter )|(?<=\buntil ))"
)
_ON_WEEKDAY = rf"(?:(?:{_WEEKDAY_NAMES}),? )?(?:the )?"
_IN_YEAR = rf"(?:\.?,? {_YEAR})?"
_FORMS: list[tuple[str, Reader]] = [
    (rf"{_ON_WEEKDAY}{_YEAR}[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?:T[\d:]+Z?)?", _numeric),
    (rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)", _numeric),
    (
        rf"(?P<first>\d\d?)(?:st|nd|rd|th)?(?:-|–| to | and ){_DAY} {_MONTH}{_IN_YEAR}",
        _days_of_month,
    ),
    (rf"{_MONTH} (?P<first>\d\d?)[-–]{_DAY}{_IN_YEAR}", _days_of_month),
    (rf"{_ON_WEEKDAY}{_DAY} (?:of )?{_MONTH}{_IN_YEAR}", _day_of_month),
    (rf"{_ON_WEEKDAY}{_MONTH}\.? (?:the )?{_DAY}{_IN_YEAR}", _day_of_month),
    (rf"{_MONTH}\.?,? (?:of )?{_YEAR}", _month_of_year),
    # Alone, "May", "March" and "April" are as often a verb or a name.
    (rf"(?:(?P<which>last|this) |{_AFTER_PREPOSITION})(?P<month>{_FULL_MONTHS})", _latest_month),
    (rf"{_AFTER_PREPOSITION}{_YEAR}", lambda match, today: whole_year(int(match["year"]))),
    (rf"(?:(?P<which>last|this) )?(?P<weekday>{_WEEKDAY_NAMES})", _latest_weekday),
    (rf"(?:the )?(?:last|past) {_COUNT} {_UNIT}s", _until_today),
    (rf"(?:the )?past {_UNIT}", _until_today),
    (r"(?P<which>last|this) (?P<unit>weekend|week|month|year)", _this_or_last),
    (rf"{_COUNT} {_UNIT}s? ago", _ago),
    (r"(?:the )?day before yesterday", _days_back(2)),
    (r"yesterday(?: morning| afternoon| evening)?|last night", _days_back(1)),
    (r"today|tonight|this (?:morning|afternoon|evening)", _days_back(0)),
]
# The more exact forms come first, and win where two overlap.
FORMS = [(re.compile(rf"\b(?:{form})\b", re.IGNORECASE | re.ASCII), read) for form, read in _FORMS]
