"""The events between a run's request and its first model call."""

from collections.abc import Sequence

from cortex.lines import kind_of
from cortex.v1.event_pb2 import Event, Info, Start
from cortex.v1.talents_pb2 import Problem
from cortex_common.errors import suggest

from ..journal.facets import list_facets
from ..journal.transcripts import SourceText
from ..planning.job import Job
from ..planning.planner import Planner, opening_turn
from ..planning.toolset import Toolset
from ..runlog.history import Histories, History
from ..runlog.run_info import first_session_id
from .remembering import RunMemory


def start_event(job: Job, written: Sequence[Event]) -> list[Event]:
    if any(event.HasField("start") for event in written):
        return []
    start = Start(
        name=job.talent.name,
        provider=job.route.provider,
        model=job.route.model,
        session_id=job.request.session_id or first_session_id(written[0].use_id),
        chat_id=job.request.chat_id,
        schedule=job.talent.schedule,
    )
    return [Event(start=start)]


async def opening_events(
    planner: Planner,
    histories: Histories,
    memory: RunMemory,
    job: Job,
    base: History,
    tools: Toolset,
    source: SourceText,
    written: Sequence[Event],
) -> list[Event]:
    """Those that are not `written` yet, since a crash may have come between any two."""
    request, kinds = job.request, {kind_of(event) for event in written}
    if "turn" in kinds:
        return []
    if events := start_event(job, written):
        notes = [*_warnings(job, planner.config_problems), *tools.warnings, *source.warnings]
        if request.system and request.session_id and base.plan:
            notes.append("`system` is ignored: a session keeps its first instructions.")
        events += [Event(info=Info(message=note)) for note in notes]
    forked = request.HasField("fork_from")
    if "plan" not in kinds and (base.plan is None or forked):
        events.append(Event(plan=base.plan or planner.plan(job, tools.specs)))
    results = await histories.inherited_results(job.journal.user, request, base.then(written))
    events += [Event(tool_end=result) for result in results]
    if request.prompt or request.attachments or not (forked and base.steps):
        turn = opening_turn(job, source.text)
        events += await memory.recall(job, base, turn)
        events.append(Event(turn=turn))
    return events


def _warnings(job: Job, config_problems: Sequence[Problem]) -> list[str]:
    problems = [*job.talent.problems, *config_problems]
    warnings = [f"{p.path}: {p.message}" for p in problems if p.severity == "error"]
    facet = job.request.facet
    if facet and facet not in (slugs := [known.slug for known in list_facets(job.journal)]):
        warnings.append(f"The journal has no facet {facet!r}.{suggest(facet, slugs)}")
    return warnings
