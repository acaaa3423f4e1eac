"""One import, from the request to the segments."""

from datetime import UTC, date, datetime
from pathlib import PurePath
from zoneinfo import ZoneInfo

from cortex.v1.journal_pb2 import ImportRequest, ImportResponse
from cortex_common.errors import InvalidInput, quoted

from ..config.model import find_zone
from ..journal.facets import require_facet
from ..journal.paths import NOT_STREAMS, SEGMENT, Journal, check_day, check_folder_name
from . import store
from . import text_formats as formats
from .moments import Moment, check_time, choose_start
from .pieces import cut

DEFAULT_STREAM = "import"
_EARLIER = "earlier_import"
_YEARS = range(1900, 2200)


def import_file(journal: Journal, zone: ZoneInfo, request: ImportRequest) -> ImportResponse:
    """Callers take turns, since a segment's name is chosen before it is written."""
    asked = _asked(request, zone)
    stream = _check_stream(request.stream or DEFAULT_STREAM)
    facet = request.facet and require_facet(journal, request.facet).slug
    name = PurePath(request.name).name[:255]
    text, warning = formats.text_of(request.data)
    fingerprint = formats.fingerprint(text)

    answer = None
    if earlier := store.read_receipt(journal, fingerprint):
        answer = _finish(journal, text, fingerprint, earlier, request)
    if answer is None:
        content = formats.read(text, formats.format_of(name, text))
        start = choose_start(asked, content, name, _fallback(request), zone)
        receipt = store.Receipt(
            name=name,
            format=content.format,
            start=start.at,
            timezone=zone.key,
            stream=stream,
            facet=facet,
        )
        pieces = cut(content, start.at, name)
        placed = store.place(journal, fingerprint, stream, pieces)
        if not request.dry_run:
            store.write(journal, fingerprint, receipt, pieces, placed)
        answer = _answer(receipt, start.day_source, start.time_source)
        answer.segments.extend(placed)
        answer.warnings.extend(content.warnings)
    elif earlier and _differs(earlier, asked, request.stream, facet):
        answer.warnings.append(
            "The text stays where it was first imported. To change its day, time, stream or "
            "facet, delete its segments and import it again."
        )
    answer.warnings.extend(filter(None, [warning]))
    return answer


def _finish(
    journal: Journal, text: str, fingerprint: str, earlier: store.Receipt, request: ImportRequest
) -> ImportResponse | None:
    """Add what an earlier import lacks. None if nothing of it is left, so it may go anywhere."""
    content = formats.read(text, earlier.format)
    start = earlier.start.astimezone(find_zone(earlier.timezone) or earlier.start.tzinfo)
    pieces = cut(content, start, earlier.name)
    placed = store.place(journal, fingerprint, _check_stream(earlier.stream), pieces)
    if all(segment.added for segment in placed):
        return None
    answer = _answer(earlier, _EARLIER, _EARLIER)
    answer.segments.extend(placed)
    if any(segment.added for segment in placed):
        answer.warnings.extend(content.warnings)
        if not request.dry_run:
            store.write(journal, fingerprint, earlier, pieces, placed)
    return answer


def _answer(receipt: store.Receipt, day_source: str, time_source: str) -> ImportResponse:
    return ImportResponse(
        format=receipt.format,
        day=f"{receipt.start:%Y%m%d}",
        time=f"{receipt.start:%H:%M:%S}",
        day_source=day_source,
        time_source=time_source,
    )


def _differs(earlier: store.Receipt, asked: Moment, stream: str, facet: str) -> bool:
    return not (
        asked.day in (None, earlier.start.date())
        and asked.clock in (None, earlier.start.time())
        and stream in ("", earlier.stream)
        and facet in ("", earlier.facet)
    )


def _asked(request: ImportRequest, zone: ZoneInfo) -> Moment:
    day = None
    if request.day:
        day = date.fromisoformat(check_day(request.day, datetime.now(zone).date()))
        if day.year not in _YEARS:
            raise InvalidInput(f"day: give a year from {_YEARS[0]} to {_YEARS[-1]}.")
    return Moment(day, check_time(request.time) if request.time else None)


def _fallback(request: ImportRequest) -> tuple[str, datetime]:
    if not request.HasField("modified"):
        return "now", datetime.now(UTC)
    if not 0 <= request.modified.seconds < datetime(_YEARS[-1], 1, 1, tzinfo=UTC).timestamp():
        raise InvalidInput(f"modified: give a time from 1970 to {_YEARS[-1]}, or leave it out.")
    return "modified", datetime.fromtimestamp(request.modified.seconds, UTC)


def _check_stream(stream: str) -> str:
    if check_folder_name(stream, "stream").lower() in NOT_STREAMS or SEGMENT.fullmatch(stream):
        raise InvalidInput(
            f"stream: {quoted(stream)} means something else in a day's folder. Choose another name."
        )
    return stream
