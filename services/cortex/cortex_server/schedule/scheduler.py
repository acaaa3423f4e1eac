"""Keeps every user's timetable going while the mesh is up."""

import asyncio
import time
from collections.abc import Callable
from datetime import datetime

import structlog

from cortex.v1.schedule_pb2 import ThinkEvent
from cortex_common.errors import CortexError

from ..journal.paths import Journal
from ..settings import CortexSettings
from ..talents.library import TalentLibrary
from ..talents.talent import Talent
from .obstacles import NO_PROVIDER, obstacle
from .plan import Duty
from .thinking import ThinkDependencies, Thinking
from .timetable import Timetable

# The share of a core that looking for new segments may take, however many there are.
_SURVEY_SHARE = 0.002
log = structlog.get_logger()


class Scheduler:
    def __init__(
        self,
        deps: ThinkDependencies,
        root: Journal,
        library: TalentLibrary,
        leads: Callable[[], bool],
        settings: CortexSettings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._deps, self._settings, self._clock = deps, settings, clock
        self._root, self._library, self._leads = root, library, leads
        # A private mesh lasts for one command, which has not asked for this work.
        self.active = settings.schedules and not settings.private
        self._timetables: dict[str, Timetable] = {}

    def mark(self, user: str, talent: Talent) -> datetime | None:
        """The wall-clock time up to which a talent has fired."""
        timetable = self._timetables.get(user)
        mark = timetable.state.talents.get(talent.name) if timetable else None
        return mark.through if mark else None

    async def run(self) -> None:
        """Until cancelled."""
        if not self.active:
            return
        await self._deps.runs.opened.wait()
        started = set[str]()
        async with asyncio.TaskGroup() as tasks:
            while True:
                for journal in self._root.all_users():
                    if journal.user not in started:
                        started.add(journal.user)
                        tasks.create_task(self._keep_firing(journal, cron=False))
                        # Apart, so that a week of catching up does not make 07:30 late.
                        tasks.create_task(self._keep_firing(journal, cron=True))
                await asyncio.sleep(self._settings.schedule_poll_seconds)

    async def _keep_firing(self, journal: Journal, *, cron: bool) -> None:
        """It polls, because a timer set for midnight would stand still while the machine sleeps."""
        last_failure = ""
        while True:
            pause = self._settings.schedule_poll_seconds
            if not self._leads():
                # The leading replica moves the saved state on, so it is read again later.
                self._timetables.pop(journal.user, None)
                await asyncio.sleep(pause)
                continue
            try:
                timetable, zone = self._timetable(journal), self._deps.config.of(journal).timezone
                talents = [t for t in self._library.all() if t.schedule and not t.refusal]
                if cron:
                    await timetable.fire_cron(talents, zone)
                else:
                    await timetable.fire_days(talents, zone)
                    share = _SURVEY_SHARE / max(1, len(self._timetables))
                    pause = max(pause, timetable.survey_seconds / share)
                last_failure = ""
            except Exception as error:
                if repr(error) != last_failure:
                    is_bug = not isinstance(error, CortexError | OSError)
                    log.error(
                        "schedules held up", user=journal.user, reason=str(error), exc_info=is_bug
                    )
                last_failure = repr(error)
            await asyncio.sleep(pause)

    def _timetable(self, journal: Journal) -> Timetable:
        if journal.user not in self._timetables:
            timetable = Timetable(journal, self._settings, self._fire, self._clock)
            self._timetables[journal.user] = timetable
        return self._timetables[journal.user]

    async def _fire(self, journal: Journal, duties: list[Duty]) -> None:
        user, day, config = journal.user, duties[0].day, self._deps.config.of(journal)

        async def report(event: ThinkEvent) -> None:
            step = event.step
            for note in step.notes:
                log.info("a scheduled run has a note", user=user, use_id=step.use_id, note=note)
            if reason := event.warning.message or step.error or step.warning:
                log.warning("a scheduled run has trouble", user=user, name=step.name, reason=reason)
            elif step.status == "waiting":
                log.warning("a scheduled run waits for approval", user=user, use_id=step.use_id)

        talents = {duty.talent.name: duty.talent for duty in duties}
        unserved = [name for name, t in talents.items() if obstacle(t, config) == NO_PROVIDER]
        if unserved:
            log.warning("schedule skipped", user=user, day=day, names=unserved, reason=NO_PROVIDER)
        if duties := [duty for duty in duties if duty.talent.name not in unserved]:
            thinking = Thinking(self._deps, journal, report)
            await thinking.run(duties)
            counts = {field.name: count for field, count in thinking.summary.ListFields()}
            log.info("schedule fired", user=user, day=day, **counts)
