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
    read = [read_moment(text, file) for _, text in texts]
    known = [moment.day for moment in (timed, *read, asked[0][1]) if moment.day]
    found = [("content", timed)]
    for (source, text), moment in zip(texts, read, strict=True):
        moment = moment if moment.day else _settled(text, known, file) or moment
        known += [moment.day] if moment.day else []
        found.append((source, moment))
    found = _with_zoned_days(found)
    found = asked + found if insist else found + asked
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


def _settled(text: str, known: list[date], file: File) -> Moment | None:
    """A date like 03/04/2026. It is asked about only if no other day is `known`."""
    if not (found := either_way_in(text)):
        return None
    written, rest = found
    if known and not file.options.date_order:
        numbers = {int(written[0]), int(written[1])}
        day = next((one for one in known if {one.day, one.month} == numbers), None)
        if not day or day.year % 100 != int(written[2]) % 100:
            return None
    else:
        day = settle([written], file.options)[written]
    return read_moment(f"{day}{rest}", file)


def _with_zoned_days(found: list[tuple[str, Moment]]) -> list[tuple[str, Moment]]:
    """A bare date is in the zone of the time that goes with it, and so may not be the owner's."""
    zoned = {m.day for _, m in found if m.clock and m.clock.tzinfo}
    day, clock = next((m for _, m in found if m.day), Moment())
    if clock or day not in zoned or any(m.clock and not m.day for _, m in found):
        return found
    return [(source, m) for source, m in found if m.day == day and m.clock]


def _in_zone(moment: Moment, zone: ZoneInfo) -> Moment:
    if not (moment.day and moment.clock and moment.clock.tzinfo):
        return moment
    at = local(datetime.combine(moment.day, moment.clock), zone)
    return Moment(at.date(), at.time())
