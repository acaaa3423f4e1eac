"""The events between a run's request and its first model call."""

from collections.abc import Iterator, Sequence

from cortex.lines import kind_of
from cortex.v1.event_pb2 import Event, Info, Start
from cortex.v1.talents_pb2 import Problem
from cortex_common.errors import suggest
from cortex_common.redaction import MASK

from ..journal.facets import list_facets
from ..journal.transcripts import SourceText
from ..planning.job import Job
from ..planning.planner import Planner, opening_turn
from ..planning.routing import OFFLINE
from ..planning.session_plan import lasting_request, plan_events
from ..planning.toolset import Toolset
from ..runlog.history import Histories, History
from ..runlog.run_info import first_session_id
from .remembering import RunMemory

_LOST_SHOWN = 5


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
        if request.session_id and request.system not in ("", lasting_request(request, base).system):
            notes.append("`system` is ignored: a session keeps that of its first request.")
        events += [Event(info=Info(message=note)) for note in notes]
        events += filter(base.is_news, (Event(info=info) for info in _news(job, base)))
    if "plan" not in kinds:
        events += plan_events(planner, job, base, tools.specs)
    results = await histories.inherited_results(job.journal.user, request, base.then(written))
    events += [Event(tool_end=result) for result in results]
    if request.prompt or request.attachments or not (request.HasField("fork_from") and base.steps):
        turn = opening_turn(job, source.text)
        events += masking_notes(job, request.prompt)
        events += await memory.recall(job, base, turn)
        events.append(Event(turn=turn))
    return events


def masking_notes(job: Job, said: str) -> list[Event]:
    if job.redactor.text(said) == said:
        return []
    note = (
        f"Your message holds a key or another secret from `env`. The model, the log and memory get "
        f"{MASK} in its place."
    )
    return [Event(info=Info(message=note, code="masked"))]


def _news(job: Job, base: History) -> Iterator[Info]:
    """How the run's talent and model differ from what the user may expect."""
    route, last, named = job.route, base.latest_start, job.request.named
    if last and last.name != job.talent.name:
        gone = f"The talent {last.name!r} is gone, so this chat goes on with {job.talent.name!r}."
        yield Info(message=gone, code="changed")
    if last and last.provider != route.provider and not named.provider:
        why = (
            "a model is set up now"
            if last.provider == OFFLINE
            else f"{last.provider} is no longer set up"
        )
        moved = f"This chat moves from {last.provider} to {route.provider}, as {why}."
        yield Info(message=moved, code="changed")
    elif last and last.provider == route.provider and last.model != route.model and not named.model:
        yield Info(
            message=f"This chat goes on with {route.model}, not {last.model}.", code="changed"
        )
    if route.stands_in_for:
        yield Info(
            message=f"{route.model} answers in place of the default, {route.stands_in_for}. To "
            f"choose, pass --model or set providers.models.{route.provider} in journal.json.",
            code="model",
        )
    if route.passed_over:
        yield Info(
            message=f"New chats go to {route.passed_over}, but this one stays with "
            f"{route.provider}. To move it, fork it with --provider and --chat-id.",
            code="model",
        )
    for use_id in base.lost[-_LOST_SHOWN:]:
        lost = f"The log of run {use_id} is missing or damaged, so the chat goes on without it."
        yield Info(message=lost, code="left_out")


def _warnings(job: Job, config_problems: Sequence[Problem]) -> list[str]:
    problems = [*job.talent.problems, *config_problems]
    warnings = [f"{p.path}: {p.message}" for p in problems if p.severity == "error"]
    facet = job.request.facet
    if facet and facet not in (slugs := [known.slug for known in list_facets(job.journal)]):
        warnings.append(f"The journal has no facet {facet!r}.{suggest(facet, slugs)}")
    return warnings
