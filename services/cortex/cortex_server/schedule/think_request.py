"""Checks a `ThinkRequest`, and finds the talents, days and segments that it means."""

from datetime import date

from cortex.v1.request_pb2 import Request
from cortex.v1.schedule_pb2 import ThinkRequest
from cortex_common.errors import InvalidInput, NotFound, NotReady, quoted, suggest

from ..config.model import Config
from ..journal.days import Segment, list_days, segments
from ..journal.paths import Journal, check_day, check_folder_name, check_segment
from ..planning.routing import route
from ..talents.library import TalentLibrary
from ..talents.talent import Talent
from .obstacles import DISABLED, NO_PROVIDER, obstacle


def choose_days(request: ThinkRequest, journal: Journal, today: date) -> list[str]:
    if not (request.day_from or request.day_to):
        return [check_day(request.day or "yesterday", today)]
    if request.day or request.segment:
        field = "day" if request.day else "segment"
        raise InvalidInput(f"{field}: it cannot go with a range of days. Give one or the other.")
    if not request.day_from:
        raise InvalidInput("day_from: a range needs its first day.")
    first = check_day(request.day_from, today, "day_from")
    last = check_day(request.day_to or "yesterday", today, "day_to")
    if last < first:
        raise InvalidInput(f"day_to: {last} is before day_from, {first}. Give a later day.")
    return [day for day in list_days(journal) if first <= day <= last]


def check_stream(request: ThinkRequest, journal: Journal, days: list[str]) -> None:
    """In a range, one day that has the stream is enough."""
    if not request.stream:
        return
    name = check_folder_name(request.stream, "stream")
    if not any(segments(journal, day, name) for day in days):
        known = {segment.stream for day in days for segment in segments(journal, day)} - {""}
        where = "that range" if request.day_from else f"the day {days[0]}"
        raise NotFound(f"stream: {where} has no stream {quoted(name)}.{suggest(name, known)}")


def choose_segments(request: ThinkRequest, journal: Journal, day: str) -> list[Segment]:
    found = segments(journal, day, request.stream and check_folder_name(request.stream, "stream"))
    if not request.segment:
        return found
    name = check_segment(request.segment)
    if named := [segment for segment in found if segment.name == name]:
        return named
    hint = suggest(name, {segment.name for segment in found})
    raise NotFound(f"segment: the day {day} has no segment {quoted(name)}.{hint}")


def choose_talents(
    request: ThinkRequest, library: TalentLibrary, config: Config
) -> tuple[list[Talent], list[str]]:
    """The talents to run, and warnings about those that are left out."""
    schedules = ("segment",) if request.segment or request.stream else ("segment", "daily")
    if request.names:
        talents = [library.get(name) for name in dict.fromkeys(request.names)]
        for talent in talents:
            _check_named(talent, segments_only="daily" not in schedules)
    else:
        talents = [t for t in library.all() if t.schedule in schedules or _may_be_meant(t)]
    warnings = []
    if refused := [talent.name for talent in talents if talent.refusal]:
        names = ", ".join(refused)
        warnings.append(f"Left out, since they cannot run: {names}. See `cortex talents`.")
    talents = [talent for talent in talents if not talent.refusal]
    if request.provider and talents:
        # So that a mistyped provider is one refusal, and not a failure of every step.
        route(Request(provider=request.provider, model=request.model), talents[0], config, {})
    obstacles = {obstacle(talent, config, request.provider, request.model) for talent in talents}
    if obstacles - {DISABLED} == {NO_PROVIDER}:
        raise NotReady(NO_PROVIDER)
    return talents, warnings


def _may_be_meant(talent: Talent) -> bool:
    """Whether it is refused, with a schedule that could not be read or that nothing fires."""
    return bool(talent.refusal) and (talent.frontmatter is None or talent.schedule == "activity")


def _check_named(talent: Talent, *, segments_only: bool) -> None:
    if talent.refusal:
        raise NotReady(f"names: the talent {talent.name!r} cannot run. {talent.refusal}")
    if not talent.schedule:
        raise InvalidInput(
            f"names: the talent {talent.name!r} has no schedule. Give it one, or use `cortex run`."
        )
    if segments_only and talent.schedule != "segment":
        raise InvalidInput(
            f"names: the talent {talent.name!r} works on whole days. Give no segment or stream."
        )
