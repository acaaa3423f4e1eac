"""When schedules fire. No I/O.

Times here are what the owner's wall clock shows, with no zone, and each talent has a mark on that
clock that only moves forward. So a time that daylight saving or a journey skips is passed, and
fires, right after the gap, and one that comes twice is behind the mark the second time.
"""

from datetime import UTC, datetime, timedelta, tzinfo
from itertools import takewhile

from cronsim import CronSim

from ..talents.talent import Talent
from .plan import Duty

# These fire as a period ends, for its last day.
PERIODS = {"daily": "0 0 * * *", "weekly": "0 0 * * mon"}


def wall_time(ts: float, timezone: tzinfo) -> datetime:
    return datetime.fromtimestamp(ts, timezone).replace(tzinfo=None, microsecond=0, fold=0)


def instant(wall: datetime, timezone: tzinfo) -> int:
    """When the wall clock first shows this time or a later one, in epoch milliseconds."""
    while (zoned := wall.replace(tzinfo=timezone)).astimezone(UTC).astimezone(timezone) != zoned:
        wall += timedelta(minutes=1)
    return int(zoned.timestamp()) * 1000


def next_firing(schedule: str, after: datetime) -> datetime | None:
    return next(_firings(schedule, after), None)


def due(schedule: str, mark: datetime, now: datetime, catch_up: timedelta) -> list[datetime]:
    """The firings after `mark`, up to `now`. Of a cron schedule's, only the last counts."""
    times = list(takewhile(lambda time: time <= now, _firings(schedule, max(mark, now - catch_up))))
    return times if schedule in PERIODS else times[-1:]


def duty_at(talent: Talent, firing: datetime, timezone: tzinfo) -> Duty:
    if talent.schedule in PERIODS:
        # What was made while the day went on has seen only a part of it.
        day = f"{firing - timedelta(days=1):%Y%m%d}"
        return Duty(talent, day, changed_ts=instant(firing, timezone))
    return Duty(talent, f"{firing:%Y%m%d}", refresh=True, changed_ts=0, occasion=f"{firing:%H%M}")


def _firings(schedule: str, after: datetime) -> CronSim:
    return CronSim(PERIODS.get(schedule, schedule), after)
