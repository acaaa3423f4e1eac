"""One journal's schedules: looks at the clock and the files, and fires what is due.

A firing is recorded once it is over. After a crash it therefore fires again, and does only what
is missing.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from ..journal.paths import Journal
from ..journal.writing import replace_file
from ..settings import CortexSettings
from ..talents.talent import Talent
from . import firings
from .arrivals import Sighting, not_held, survey
from .plan import Duty
from .state import State, marks_for, read_state

Fire = Callable[[Journal, list[Duty]], Awaitable[None]]


class Timetable:
    def __init__(
        self, journal: Journal, settings: CortexSettings, fire: Fire, clock: Callable[[], float]
    ) -> None:
        self._journal, self._fire, self._clock = journal, fire, clock
        self._catch_up = timedelta(days=settings.catch_up_days)
        self._quiet_ms = round(settings.segment_quiet_seconds * 1000)
        saved = read_state(journal.schedule_state)
        self.state, self._is_new = saved or State(), saved is None
        self._saved = saved.model_dump_json() if saved else ""
        self._saving = asyncio.Lock()
        # The processor time of the last look at the segments.
        self.survey_seconds = 0.0

    async def fire_days(self, talents: Sequence[Talent], zone: ZoneInfo) -> None:
        """Segments first, since daily and weekly talents build on their outputs."""
        now, now_ts = self._begin(talents, zone)
        days = [f"{now - timedelta(n):%Y%m%d}" for n in range(self._catch_up.days, -2, -1)]
        sightings = await asyncio.to_thread(self._survey, days)
        if self._is_new:
            self._record(sightings)
            self._is_new = False
        fired = {day: seen for day, seen in self.state.segments.items() if day >= days[0]}
        self.state.segments = fired
        await self._save()
        fresh = [s for s in sightings if fired.get(s.segment.day, {}).get(s.key, " ")[0] != s.stamp]
        settled = [s for s in fresh if abs(now_ts - s.touched_ts) >= self._quiet_ms]
        for _, of_day in groupby(settled, key=lambda sighting: sighting.segment.day):
            await self._fire_segments(talents, list(of_day), now_ts)
        # A day waits for its last segment, though not for one that never stops changing.
        if any(s.segment.day < f"{now:%Y%m%d}" for s in set(fresh) - set(settled)):
            now -= timedelta(milliseconds=3 * self._quiet_ms)
        await self._fire_timed([t for t in talents if t.schedule in firings.PERIODS], now, zone)

    async def fire_cron(self, talents: Sequence[Talent], zone: ZoneInfo) -> None:
        now, _ = self._begin(talents, zone)
        named = ("segment", *firings.PERIODS)
        await self._fire_timed([t for t in talents if t.schedule not in named], now, zone)

    def _begin(self, talents: Sequence[Talent], zone: ZoneInfo) -> tuple[datetime, int]:
        seconds = self._clock()
        now, now_ts = firings.wall_time(seconds, zone), int(seconds * 1000)
        self.state.talents = marks_for(talents, self.state.talents, now, now_ts)
        return now, now_ts

    def _survey(self, days: list[str]) -> list[Sighting]:
        began = time.thread_time()
        sightings = survey(self._journal, days)
        self.survey_seconds = time.thread_time() - began
        return sightings

    async def _fire_segments(
        self, talents: Sequence[Talent], sightings: list[Sighting], now_ts: int
    ) -> None:
        duties = []
        for sighting in await asyncio.to_thread(not_held, sightings):
            segment, changed_ts = sighting.segment, sighting.changed_ts
            before = self.state.segments.get(segment.day, {}).get(sighting.key)
            if before and changed_ts <= before[1]:
                # A transcript was removed, which leaves no time behind.
                changed_ts = now_ts
            duties += [
                Duty(talent, segment.day, segment, refresh=bool(before), changed_ts=changed_ts)
                for talent in talents
                if talent.schedule == "segment"
                and (mark := self.state.talents.get(talent.name))
                and mark.since_ts <= max(changed_ts, sighting.touched_ts) + self._quiet_ms
            ]
        if duties:
            await self._fire(self._journal, duties)
        self._record(sightings)
        await self._save()

    async def _fire_timed(self, talents: Sequence[Talent], now: datetime, zone: ZoneInfo) -> None:
        due = [
            (firing, talent, mark)
            for talent in talents
            if (mark := self.state.talents.get(talent.name)) and mark.schedule == talent.schedule
            for firing in firings.due(talent.schedule, mark.through, now, self._catch_up)
        ]
        for firing in sorted({firing for firing, _, _ in due}):
            together = [(talent, mark) for when, talent, mark in due if when == firing]
            await self._fire(self._journal, [firings.duty_at(t, firing, zone) for t, _ in together])
            for _, mark in together:
                mark.through = firing
            await self._save()

    def _record(self, sightings: list[Sighting]) -> None:
        for sighting in sightings:
            of_day = self.state.segments.setdefault(sighting.segment.day, {})
            of_day[sighting.key] = sighting.stamp, sighting.changed_ts

    async def _save(self) -> None:
        async with self._saving:
            if not self._is_new and (text := self.state.model_dump_json()) != self._saved:
                await asyncio.to_thread(replace_file, self._journal.schedule_state, text.encode())
                self._saved = text
