"""What became of each file, and of them all."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from cortex.v1 import journal_pb2 as pb
from cortex_common.errors import STATUS, CortexError, InvalidInput, status_of

from .intake.sorting import Sorted
from .ledger.catalog import ThreadRecord
from .ledger.matching import EARLIER
from .ledger.rows import clock_of
from .ledger.updating import Outcome
from .ledger.version import Version
from .options import Asked

_MOST_SEGMENTS = 10_000
_MOST_REFUSALS = 1000
_MOST_WARNINGS = 50


@dataclass(eq=False)
class Tally:
    """One file on its way in."""

    file: Sorted
    version: Version | None = None
    result: pb.ImportResponse = field(default_factory=pb.ImportResponse)
    was_known: bool = False
    # The threads that it has. Until they are stored, the version has their keys.
    records: Sequence[ThreadRecord] = ()

    def count(self, outcome: Outcome) -> None:
        start, result = outcome.arrival.start, self.result
        _add(result.entries, outcome.counts)
        self.was_known |= outcome.was_known
        if outcome.lookalike:
            result.warnings.append(
                "It is a new note, as its date or too many of its words have changed. If it is an "
                f"edit, delete its last version: {', '.join(outcome.lookalike.segments)}."
            )
        day, time = f"{start.at:%Y%m%d}", f"{start.at:%H:%M:%S}"
        if not result.day or (day, time) < (result.day, result.time):
            result.day, result.time = day, time
            result.day_source, result.time_source = start.day_source, start.time_source

    def count_as_before(self, records: Sequence[ThreadRecord], name: str, entries: int) -> None:
        first = clock_of(min(record.start for record in records))
        self.records, self.was_known = records, True
        self.result = pb.ImportResponse(
            format=name,
            day=f"{first:%Y%m%d}",
            time=f"{first:%H:%M:%S}",
            day_source=EARLIER,
            time_source=EARLIER,
            entries=pb.EntryCounts(unchanged=entries),
        )

    def conclude(self, asked: Asked, prefix: str, new: Collection[str]) -> pb.ImportedFile:
        """`prefix` leads from the journal's root to its days. `new` are its new segments."""
        item, result, counts = self.file.item, self.result, self.result.entries
        paths = sorted((p for r in self.records for p in r.segments), key=_in_time_order)
        for path in paths[:_MOST_SEGMENTS]:
            day, stream, name = _parts(path)
            result.segments.add(
                day=day, segment=name, stream=stream, path=prefix + path, added=path in new
            )
        del result.warnings[_MOST_WARNINGS:]
        if counts.unchanged and _is_elsewhere(asked, self.records, result):
            result.warnings.append(
                "What was imported before stays where it was. To change its day, time, stream or "
                "facet, delete its segments and import it again."
            )
        file = pb.ImportedFile(file=item.label, result=result)
        if item.error and not (self.file.is_attachment and isinstance(item.error, InvalidInput)):
            file.status, file.reason, file.code = "refused", str(item.error), status_of(item.error)
        elif item.error or item.passed_over:
            file.status, file.reason = "passed_over", item.passed_over or str(item.error)
        elif counts.added or counts.updated:
            file.status = "updated" if self.was_known else "added"
        else:
            file.status = "unchanged"
        return file


def count_in(summary: pb.ImportSummary, file: pb.ImportedFile) -> None:
    setattr(summary, file.status, getattr(summary, file.status) + 1)
    _add(summary.entries, file.result.entries)


def as_one(
    name: str, files: Sequence[pb.ImportedFile], summary: pb.ImportSummary
) -> pb.ImportResponse:
    """The answer for one file, which may be an archive. Raises if nothing in it could be used."""
    refused = [file for file in files if file.status == "refused"]
    if [file.file for file in files] == [name]:
        if refused:
            raise _error_of(refused[0], "")
        files[0].result.summary.CopyFrom(summary)
        return files[0].result
    if not (read := [file for file in files if file.result.segments]):
        if refused:
            raise _error_of(refused[0], f"{refused[0].file}: ")
        raise InvalidInput(
            "The ZIP holds only media and side files, so there is nothing to import."
        )
    first = min((file.result for file in read), key=lambda result: (result.day, result.time))
    by_path = {s.path: s for file in reversed(read) for s in file.result.segments}
    warnings = [f"{file.file}: {warning}" for file in read for warning in file.result.warnings]
    warnings = [*(f"{file.file}: refused. {file.reason}" for file in refused), *warnings]
    names = {file.result.format for file in read}
    return pb.ImportResponse(
        format=names.pop() if len(names) == 1 else "zip",
        day=first.day,
        time=first.time,
        day_source=first.day_source,
        time_source=first.time_source,
        segments=sorted(by_path.values(), key=lambda s: (s.day, s.segment))[:_MOST_SEGMENTS],
        warnings=warnings[:_MOST_WARNINGS],
        entries=summary.entries,
        refused=refused[:_MOST_REFUSALS],
        summary=summary,
    )


def _error_of(file: pb.ImportedFile, prefix: str) -> CortexError:
    kind = next((kind for kind, code in STATUS.items() if code == file.code), CortexError)
    return kind(prefix + file.reason)


def _add(total: pb.EntryCounts, more: pb.EntryCounts) -> None:
    total.added += more.added
    total.updated += more.updated
    total.unchanged += more.unchanged


def _parts(path: str) -> tuple[str, str, str]:
    day, *stream, name = path.split("/")
    return day, "".join(stream), name


def _in_time_order(path: str) -> tuple[str, str]:
    return path[:8], path.rpartition("/")[2]


def _is_elsewhere(asked: Asked, records: Iterable[ThreadRecord], result: pb.ImportResponse) -> bool:
    day, clock = asked.reading.day, asked.reading.clock
    is_moved = (day and f"{day:%Y%m%d}" != result.day) or (clock and f"{clock}" != result.time)
    return bool(is_moved and result.day_source == EARLIER) or any(
        asked.stream not in ("", record.stream) or asked.facet not in ("", record.facet)
        for record in records
    )
