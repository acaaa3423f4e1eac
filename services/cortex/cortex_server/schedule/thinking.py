"""Does duties, group by group, for `Think` and for the scheduler alike."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass

from cortex._notes import keep_note
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.schedule_pb2 import ThinkEvent, ThinkGroup, ThinkStep, ThinkSummary, ThinkWarning
from cortex_common.errors import CortexError, Unavailable
from cortex_common.text import scrub

from ..config.file import ConfigFile
from ..indexing.search import JournalSearch
from ..journal.paths import Journal
from ..planning.planner import Planner
from ..runlog.index import RunIndex
from ..runs.runs import Runs
from .activity import by_facet, has_content
from .obstacles import DISABLED, obstacle
from .plan import Duty, in_groups, is_outdated, next_move, request_for
from .truncation import EarlierWork, Truncation

Report = Callable[[ThinkEvent], Awaitable[None]]
_NAMED_TALENTS = 10


@dataclass(frozen=True)
class ThinkDependencies:
    """The parts of Cortex that thinking uses."""

    runs: Runs
    index: RunIndex
    planner: Planner
    config: ConfigFile
    search: JournalSearch
    concurrency: int


class Thinking:
    """One pass over some duties. It keeps nothing: the runs and their outputs say what is done."""

    def __init__(
        self,
        deps: ThinkDependencies,
        journal: Journal,
        report: Report,
        *,
        provider: str = "",
        model: str = "",
        dry_run: bool = False,
    ) -> None:
        self._deps, self._journal, self._report = deps, journal, report
        self._provider, self._model, self._dry_run = provider, model, dry_run
        self._began_ts = time.time_ns() // 1_000_000
        self._counts = Counter[str]()
        self._truncated = Counter[str]()
        self._earlier = EarlierWork(deps.runs, deps.index, journal)
        self._warned_of_memory = False

    @property
    def summary(self) -> ThinkSummary:
        names = ("completed", "reused", "skipped", "waiting", "planned")
        counts = {name: self._counts[name] for name in names}
        return ThinkSummary(
            failed=self._counts["error"], truncated=self._truncated.total(), **counts
        )

    async def run(self, duties: Iterable[Duty]) -> None:
        for group in in_groups(duties):
            completed = self._counts["completed"]
            # Only now, since an earlier group may have written facets.json.
            await self._group(await asyncio.to_thread(by_facet, self._journal, group))
            if self._counts["completed"] > completed:
                await self._index()

    async def conclude(self) -> None:
        """Report the summary."""
        if most := self._truncated.most_common(_NAMED_TALENTS):
            names = ", ".join(f"{name} ({count:,})" for name, count in most)
            more = " and others" * (len(self._truncated) > len(most))
            warning = (
                f"The token limit cut answers of {names}{more}. They stay as they are until you "
                "raise max_output_tokens and think again with --refresh."
            )
            await self._report(ThinkEvent(warning=ThinkWarning(message=warning)))
        await self._report(ThinkEvent(summary=self.summary))

    async def _group(self, duties: list[Duty]) -> None:
        first, config = duties[0], self._deps.config.of(self._journal)
        scope = "segment" if first.segment else "day"
        group = ThinkGroup(
            day=first.day, scope=scope, priority=first.talent.priority or 0, steps=len(duties)
        )
        await self._report(ThinkEvent(group=group))
        talents = {duty.talent.name: duty.talent for duty in duties}
        obstacles = {
            name: obstacle(talent, config, self._provider, self._model)
            for name, talent in talents.items()
        }

        async def work(queue: Iterator[Duty]) -> None:
            for duty in queue:
                step = await self._step(duty, obstacles[duty.talent.name])
                self._counts[step.status] += 1
                if step.warning:
                    self._truncated[step.name] += 1
                await self._report(ThinkEvent(step=step))
                # Steps with nothing to do never wait, and a backfill has thousands of them.
                await asyncio.sleep(0)

        queue = iter(duties)
        async with asyncio.TaskGroup() as workers:
            for _ in range(min(self._deps.concurrency, len(duties))):
                workers.create_task(work(queue))

    async def _step(self, duty: Duty, hindrance: str) -> ThinkStep:
        if hindrance == DISABLED:
            return _step(duty, "skipped", skipped=DISABLED)
        if duty.talent.multi_facet and not duty.facet:
            return _step(duty, "skipped", skipped="no_facets")
        try:
            return await self._attempt(duty, hindrance)
        except (CortexError, OSError) as error:
            return _step(duty, "error", error=scrub(str(error)))

    async def _attempt(self, duty: Duty, hindrance: str) -> ThinkStep:
        journal, request = self._journal, request_for(duty, self._provider, self._model)
        output = self._deps.planner.job(journal, request, ()).output_file
        path = journal.relative(output) if output else ""
        while True:
            attempts, latest = await self._latest(duty)
            has_output = has_content(output) if output else None
            move = next_move(duty, latest, has_output, self._began_ts)
            if move == "reuse":
                step = _step(duty, "reused", output_path=path)
                step.warning = await self._earlier.warning(duty, latest, output)
                return step
            if move == "run" and hindrance:
                return _step(duty, "error", error=hindrance)
            if self._dry_run:
                return _step(duty, "planned", output_path=path)
            if latest is None or move == "run":
                request.request_id = duty.request_id(attempts + 1)
                if has_output:
                    request.refresh = True
                started = await self._deps.runs.spawn_scheduled(journal.user, request)
                return await self._follow(duty, started.use_id, path)
            step = await self._follow(duty, latest.use_id, path)
            if step.status == "waiting" or duty.changed_ts is None or not is_outdated(duty, latest):
                return step

    async def _latest(self, duty: Duty) -> tuple[int, RunInfo | None]:
        """How many attempts there have been, and the last of them."""
        index, count, latest = self._deps.index, 0, None
        while found := await index.by_request_id(self._journal.user, duty.request_id(count + 1)):
            count, latest = count + 1, found
        return count, latest

    async def _follow(self, duty: Duty, use_id: str, path: str) -> ThinkStep:
        """Wait for a run and those that it hands off to, but never for a person."""
        await self._report(ThinkEvent(step=_step(duty, "running", use_id=use_id)))
        runs, user = self._deps.runs, self._journal.user
        step = _step(duty, "completed", use_id=use_id)
        truncation, notes = Truncation(), list[str]()
        async with contextlib.aclosing(runs.watch_chain(user, use_id)) as events:
            async for event in events:
                truncation.observe(event)
                if not event.HasField("finish"):
                    keep_note(notes, event)
                if event.HasField("error"):
                    error = event.error.error[:2000]
                    return _step(duty, "error", use_id=event.use_id, error=error, notes=notes)
                if event.HasField("approval_requested"):
                    if (await runs.get(user, event.use_id)).status == "waiting":
                        return _step(duty, "waiting", use_id=event.use_id, notes=notes)
                elif event.HasField("finish") and event.use_id == use_id:
                    step.skipped, step.output_path = event.finish.skipped, event.finish.output_path
        step.warning = truncation.warning(duty)
        step.notes.extend(note[:2000] for note in notes)
        if step.skipped:
            step.status = "skipped"
        elif path and not step.output_path:
            step.status, step.error = "error", f"{path} was not written. The run's log says why."
        return step

    async def _index(self) -> None:
        try:
            timezone = self._deps.config.of(self._journal).timezone
            await self._deps.search.refresh(self._journal, timezone)
        except Unavailable as error:
            if not self._warned_of_memory:
                self._warned_of_memory = True
                warning = f"New outputs are saved, but not indexed until the next search. {error}"
                await self._report(ThinkEvent(warning=ThinkWarning(message=warning)))


def _step(
    duty: Duty,
    status: str,
    *,
    use_id: str = "",
    output_path: str = "",
    skipped: str = "",
    error: str = "",
    notes: Iterable[str] = (),
) -> ThinkStep:
    stream, segment = duty.place
    return ThinkStep(
        name=duty.talent.name,
        day=duty.day,
        stream=stream,
        segment=segment,
        facet=duty.facet,
        status=status,
        use_id=use_id,
        output_path=output_path,
        skipped=skipped,
        error=error,
        notes=[note[:2000] for note in notes],
    )
