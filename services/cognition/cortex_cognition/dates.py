"""Finding the periods that a query names."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from .date_forms import FORMS
from .periods import Period

# Each period costs a search.
_MOST_PERIODS = 4
# In a long query, the question is at one end and the rest is pasted text with dates of its own.
_END_CHARACTERS = 1000
_LEAD_IN = re.compile(r"\b(since|after|before|until|between) $", re.IGNORECASE | re.ASCII)
_RANGE_WORDS = ("to", "until", "through", "-", "–")


@dataclass(frozen=True)
class _Mention:
    start: int
    end: int
    period: Period | None  # None for a date that does not exist. It stays among the words.


def take_periods(query: str, today: date) -> tuple[str, list[Period]]:
    """The query without the times that it names, and those times."""
    text = " ".join(query.split())
    mentions = _mentions(text, today)
    words: list[str] = []
    periods: list[Period] = []
    position = 0
    lead = previous = ""
    for mention in mentions:
        if mention.period is None or len(periods) == _MOST_PERIODS:
            continue
        gap = text[position : mention.start]
        position = mention.end
        joint = gap.strip().lower()
        if periods and (joint in _RANGE_WORDS or (joint, lead) == ("and", "between")):
            periods[-1], lead = _spanning(periods[-1], previous, mention.period), ""
            continue
        found = _LEAD_IN.search(gap)
        lead = found[1].lower() if found else ""
        words.append(gap[: found.start()] if found else gap)
        periods.append(_opened(mention.period, lead))
        previous = text[mention.start : mention.end]
    rest = " ".join(" ".join([*words, text[position:]]).split())
    return rest, list(dict.fromkeys(periods))


def _mentions(text: str, today: date) -> list[_Mention]:
    mentions: list[_Mention] = []
    for pattern, read in FORMS:
        for match in _near_the_ends(pattern, text):
            if any(match.start() < other.end and other.start < match.end() for other in mentions):
                continue
            try:
                period = read(match, today)
            except (ValueError, OverflowError):
                period = None
            mentions.append(_Mention(match.start(), match.end(), period))
    return sorted(mentions, key=lambda mention: mention.start)


def _near_the_ends(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    if len(text) <= 2 * _END_CHARACTERS:
        return [*pattern.finditer(text)]
    head = pattern.finditer(text, 0, text.rfind(" ", 0, _END_CHARACTERS))
    return [*head, *pattern.finditer(text, len(text) - _END_CHARACTERS)]


def _spanning(opening: Period, words: str, closing: Period) -> Period:
    """From one period to another. The first is read again from its `words` if it comes too late."""
    if opening.first > closing.last:  # As in "4 March to 2 April 2024", or "Monday to Friday".
        again = (mention.period for mention in _mentions(words, closing.last) if mention.period)
        opening = next(again, opening)
    return Period(min(opening.first, closing.first), closing.last)


def _opened(period: Period, lead: str) -> Period:
    """What is left of the calendar "since", "after", "before" or "until" a period."""
    match lead:
        case "since":
            return Period(period.first, date.max)
        case "after":
            return Period(period.last + timedelta(1), date.max)
        case "before":
            return Period(date.min, period.first - timedelta(1))
        case "until":
            return Period(date.min, period.last)
    return period
