"""When an event takes place, within a horizon, a count and a bounded amount of work."""

import contextlib
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from ....reading.dating import YEARS

MOST_OCCURRENCES = 1000
# In function calls and returns, of which an occurrence takes about a hundred.
MOST_STEPS = 4_000_000


class Occurrence(NamedTuple):
    # Each a `date` for a whole day, and otherwise a `datetime`.
    start: date
    end: date
    # When it was due before it was moved. None unless the event repeats.
    original: date | None
    event: Any


class Expansion(NamedTuple):
    occurrences: list[Occurrence]
    is_capped: bool = False
    is_broken_off: bool = False


class _TooMuchWork(BaseException):
    """Not an `Exception`, which the libraries might swallow."""


def as_datetime(at: date) -> datetime:
    return at if isinstance(at, datetime) else datetime.combine(at, time())


def repeats(event: Any) -> bool:
    return "RRULE" in event or "RDATE" in event


def expand(events: list[Any], horizon: date, steps: int) -> Expansion:
    """The latest occurrences of an event, which comes with the changes to single ones."""
    from recurring_ical_events import EventAdapter, Series

    adapters = [EventAdapter(event) for event in events]
    written = [
        Occurrence(adapter.start, adapter.end, _original(event), event)
        for adapter, event in zip(adapters, events, strict=True)
    ]
    if not (main := next((o for o in written if repeats(o.event) and not o.original), None)):
        return Expansion(written)
    since = datetime(YEARS[1], 1, 1)
    # A birthday whose year is unknown starts in 1604 or 1900, and has not been kept since then.
    if main.start.year <= YEARS[0]:
        created = main.event.get("CREATED")
        since = datetime(max(created.dt.year if created else horizon.year - 1, YEARS[1]), 1, 1)
    until = datetime.fromordinal(max(horizon.toordinal(), main.start.toordinal())) + timedelta(1)
    found: list[Any] = []
    try:
        with _at_most(steps):
            for one in Series(adapters).between(since, until):
                found.append(one)
    except (_TooMuchWork, ValueError):
        firsts = [o._replace(original=o.original or o.start) for o in written]
        return Expansion(firsts, is_broken_off=True)
    found.sort(key=lambda one: as_datetime(one.start).replace(tzinfo=None))
    copies = [(one, one.as_component(False)) for one in found[-MOST_OCCURRENCES:]]
    kept = [Occurrence(one.start, one.end, _original(copy), copy) for one, copy in copies]
    return Expansion(kept, is_capped=len(found) > MOST_OCCURRENCES)


def _original(event: Any) -> date | None:
    return event["RECURRENCE-ID"].dt if "RECURRENCE-ID" in event else None


@contextlib.contextmanager
def _at_most(steps: int) -> Iterator[None]:
    """dateutil follows a rule that never matches to the year 9999, in one call.

    No signal reaches a worker thread, so a profile hook counts the work and breaks it off.
    """

    def count(*_: object) -> None:
        nonlocal steps
        if (steps := steps - 1) < 0:
            raise _TooMuchWork

    before = sys.getprofile()
    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(before if callable(before) else None)
