"""What a request asks of an import, checked before any file is read."""

from dataclasses import dataclass
from datetime import date, datetime

from cortex.v1.journal_pb2 import ImportOptions, ImportRequest
from cortex_common.errors import InvalidInput, quoted

from ..config.model import Config
from ..journal.facets import require_facet
from ..journal.paths import NOT_STREAMS, SEGMENT, Journal, check_day, check_folder_name
from .reading.date_order import ORDERS
from .reading.dating import YEARS
from .reading.file import Options
from .reading.moments import check_time


@dataclass(frozen=True)
class Asked:
    reading: Options
    stream: str
    facet: str
    dry_run: bool

    @property
    def dating(self) -> list[str]:
        """The options that can change when a file's entries are. Empty if none was given."""
        given = [self.reading.day, self.reading.clock, self.reading.date_order]
        return [str(value or "") for value in given] if any(given) else []


def check(journal: Journal, config: Config, request: ImportOptions | ImportRequest) -> Asked:
    day, zone, order = None, config.timezone, request.date_order.strip().lower()
    if request.day:
        day = date.fromisoformat(check_day(request.day, datetime.now(zone).date()))
        if day.year not in YEARS:
            raise InvalidInput(f"day: give a year from {YEARS[0]} to {YEARS[-1]}.")
    if order and order not in ORDERS:
        raise InvalidInput(f"date_order: {quoted(order)} is not an order. Give dmy, mdy or ymd.")
    clock = check_time(request.time) if request.time else None
    owner = config.identity.name or config.identity.preferred or Options.owner
    facet = request.facet and require_facet(journal, request.facet).slug
    reading = Options(zone, owner, day, clock, order)
    return Asked(reading, request.stream and _check_stream(request.stream), facet, request.dry_run)


def _check_stream(stream: str) -> str:
    if check_folder_name(stream, "stream").lower() in NOT_STREAMS or SEGMENT.fullmatch(stream):
        raise InvalidInput(
            f"stream: {quoted(stream)} means something else in a day's folder. Choose another name."
        )
    return stream
