"""Gives each entry of a thread its time on the owner's clock."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

from cortex_common.errors import InvalidInput

from .date_order import settle
from .file import File
from .moments import Moment, either_way_in, opens_with_date, read_moment
from .threads import Entry, Thread

YEARS = range(1900, 2200)
_GUESSES = ("modified", "now")


@dataclass(frozen=True)
class Start:
    """When a thread begins, and what said so."""

    at: datetime
    day_source: str = "content"
    time_source: str = "content"

    @property
    def stated(self) -> str:
        """As much of "YYYYMMDD HHMMSS" as someone gave. The age of a file is only a guess."""
        if self.day_source in _GUESSES:
            return ""
        return f"{self.at:%Y%m%d}" if self.time_source in _GUESSES else f"{self.at:%Y%m%d %H%M%S}"


def start_of(thread: Thread, file: File, *, insist: bool) -> Start:
    """The day and the time, each from the first source that has it.

    The request comes first if it `insist`s, and otherwise serves only where the file is silent.
    """
    zone, first = file.options.zone, thread.entries[0].at
    asked = [("request", Moment(file.options.day, file.options.clock))]
    if isinstance(first, datetime):
        first = min(local(e.at, zone) for e in thread.entries if isinstance(e.at, datetime))
        if not (insist and thread.movable and any(asked[0][1])):
            return Start(first)
    began = first if isinstance(first, datetime) else thread.began
    timed = _moment(began) if isinstance(began, datetime) else Moment(None, began)
    texts = [*(("content", value) for value in thread.dates), ("name", file.path.name)]
    texts += [("folder", name) for name in _dated_folder(file.path)]
    found = [("content", timed), *((source, read_moment(text, file)) for source, text in texts)]
    found = asked + found if insist else found + asked
    if not any(moment.day for _, moment in found):
        found = [(source, _settled(text, file)) for source, text in texts] + found
    age = ("modified", file.modified) if file.modified else ("now", datetime.now(UTC))
    moments = [(source, _in_zone(m, zone)) for source, m in [*found, (age[0], _moment(age[1]))]]
    day_source, day = next((source, m.day) for source, m in moments if m.day)
    # A time that came with another date, such as a course's start, is not this day's.
    time_source, clock = next(
        (source, m.clock)
        for source, m in moments
        if m.clock and (m.day in (None, day) or source in _GUESSES or day_source == "request")
    )
    at = datetime.combine(day, clock.replace(microsecond=0), clock.tzinfo)
    return Start(local(at, zone), day_source, time_source)


def timed(thread: Thread, start: datetime, zone: ZoneInfo) -> list[tuple[datetime, Entry]]:
    """Each entry with its time, for a thread that begins at `start`."""
    clocked = [(local(e.at, zone), e) for e in thread.entries if isinstance(e.at, datetime)]
    if clocked:
        shift = start.timestamp() - min(at.timestamp() for at, _ in clocked)
        if not (thread.movable and abs(shift) >= 1):
            return clocked
        return [(_after(at, shift, zone), replace(entry, at=at)) for at, entry in clocked]
    return [
        (_after(start, e.at, zone), e) for e in thread.entries if not isinstance(e.at, datetime)
    ]


def local(at: datetime, zone: ZoneInfo) -> datetime:
    if at.year not in YEARS:
        raise InvalidInput(
            f"The file has a date in the year {at.year}. Use years from {YEARS[0]} to {YEARS[-1]}."
        )
    # By way of UTC, which moves a time that the clocks skipped.
    return (at if at.tzinfo else at.replace(tzinfo=zone)).astimezone(UTC).astimezone(zone)


def _after(start: datetime, seconds: float, zone: ZoneInfo) -> datetime:
    """By way of UTC, since the clocks may change during a recording."""
    if not abs(seconds) < 10**10:
        raise InvalidInput("The file has a time that is centuries from its start. Mend it.")
    return local(start.astimezone(UTC) + timedelta(seconds=seconds), zone)


def _moment(at: datetime) -> Moment:
    return Moment(at.date(), at.timetz())


def _dated_folder(path: PurePosixPath) -> list[str]:
    """A folder that is named for a day. One like "Backup 2026-03-04" says nothing of its files."""
    if found := re.search(r"(?:^|/)([0-9]{4}/[0-9]{2}/[0-9]{2})(?:/[^/]*|\.\w+)$", str(path)):
        return [found[1]]
    return [path.parent.name] if opens_with_date(path.parent.name) else []


def _settled(text: str, file: File) -> Moment:
    if not (found := either_way_in(text)):
        return Moment()
    written, rest = found
    day: date = settle([written], file.options)[written]
    return read_moment(f"{day}{rest}", file)


def _in_zone(moment: Moment, zone: ZoneInfo) -> Moment:
    if not (moment.day and moment.clock and moment.clock.tzinfo):
        return moment
    at = local(datetime.combine(moment.day, moment.clock), zone)
    return Moment(at.date(), at.time())
