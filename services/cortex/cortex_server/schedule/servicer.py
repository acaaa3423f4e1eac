"""`ScheduleService`."""

import asyncio
import time
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any

import grpc

from cortex.v1 import schedule_pb2 as api
from cortex.v1.schedule_pb2_grpc import ScheduleServiceServicer
from cortex_common.text import scrub
from cortex_common.users import user_of

from ..journal.paths import Journal
from ..talents.library import TalentLibrary
from . import firings
from .obstacles import obstacle
from .plan import day_duties
from .scheduler import Scheduler
from .think_request import check_stream, choose_days, choose_segments, choose_talents
from .thinking import Report, ThinkDependencies, Thinking

Context = grpc.aio.ServicerContext[Any, Any]
_UNSENT_EVENTS = 1024


class ScheduleServicer(ScheduleServiceServicer):
    def __init__(
        self, deps: ThinkDependencies, root: Journal, library: TalentLibrary, scheduler: Scheduler
    ) -> None:
        self._deps, self._root, self._library, self._scheduler = deps, root, library, scheduler

    async def Think(
        self, request: api.ThinkRequest, context: Context
    ) -> AsyncIterator[api.ThinkEvent]:
        journal = self._root.for_user(user_of(context))
        await self._deps.runs.opened.wait()
        events = asyncio.Queue[api.ThinkEvent | None](_UNSENT_EVENTS)

        async def work() -> Exception | None:
            failure = None
            try:
                await self._think(request, journal, events.put)
            except Exception as error:
                failure = error
            await events.put(None)
            return failure

        # No task group: one may not stay open across a `yield`.
        worker = asyncio.create_task(work())
        try:
            while (event := await events.get()) is not None:
                yield event
            if failure := await worker:
                raise failure
        finally:
            worker.cancel()

    async def ListSchedules(
        self, request: api.ListSchedulesRequest, context: Context
    ) -> api.ListSchedulesResponse:
        user = user_of(context)
        config = self._deps.config.of(self._root.for_user(user))
        zone = config.timezone
        now = firings.wall_time(time.time(), zone)
        answer = api.ListSchedulesResponse(active=self._scheduler.active, timezone=zone.key)
        talents = [talent for talent in self._library.all() if talent.schedule]
        for talent in sorted(talents, key=lambda talent: talent.priority or 0):
            info = answer.schedules.add(
                name=talent.name,
                schedule=talent.schedule,
                priority=talent.priority,
                obstacle=scrub(obstacle(talent, config)),
            )
            if talent.schedule != "segment" and not info.obstacle:
                after = max(now, self._scheduler.mark(user, talent) or now)
                if firing := firings.next_firing(talent.schedule, after):
                    info.next_ts = firings.instant(firing, zone)
        return answer

    async def _think(self, request: api.ThinkRequest, journal: Journal, report: Report) -> None:
        config = self._deps.config.of(journal)
        today = datetime.now(config.timezone).date()
        days = await asyncio.to_thread(choose_days, request, journal, today)
        await asyncio.to_thread(check_stream, request, journal, days)
        talents, warnings = choose_talents(request, self._library, config)
        if not any(journal.day_dir(day).is_dir() for day in days):
            which = "in that range" if request.day_from else days[0]
            warnings.append(f"The journal has no day {which}.")
        for warning in warnings:
            await report(api.ThinkEvent(warning=api.ThinkWarning(message=warning)))
        thinking = Thinking(
            self._deps,
            journal,
            report,
            provider=request.provider,
            model=request.model,
            dry_run=request.dry_run,
        )
        whole_day = not (request.segment or request.stream)
        for day in days:
            segments = await asyncio.to_thread(choose_segments, request, journal, day)
            await thinking.run(
                day_duties(talents, day, segments, whole_day=whole_day, refresh=request.refresh)
            )
        await thinking.conclude()
