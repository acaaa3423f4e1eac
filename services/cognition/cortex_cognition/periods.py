"""Runs of whole days, and the calendar's own: weeks, months and years."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta


@dataclass(frozen=True)
class Period:
    """From `first` to `last`, both included."""

    first: date
    last: date

    def within(self, other: "Period") -> "Period | None":
        first, last = max(self.first, other.first), min(self.last, other.last)
        return Period(first, last) if first <= last else None


ALWAYS = Period(date.min, date.max)


def one_day(day: date) -> Period:
    return Period(day, day)


def whole_month(year: int, month: int) -> Period:
    return Period(date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1]))


def whole_year(year: int) -> Period:
    return Period(date(year, 1, 1), date(year, 12, 31))


def counted_back(today: date, unit: str, count: int) -> Period:
    """The day, week, weekend, month or year that is `count` before today's. Monday is first."""
    if unit == "day":
        return one_day(today - timedelta(count))
    if unit == "month":
        year, month = divmod(today.year * 12 + today.month - 1 - count, 12)
        return whole_month(year, month + 1)
    if unit == "year":
        return whole_year(today.year - count)
    monday = today - timedelta(today.weekday(), weeks=count)
    return Period(monday + timedelta(5 if unit == "weekend" else 0), monday + timedelta(6))
