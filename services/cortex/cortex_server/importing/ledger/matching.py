"""Finds the stored thread of which an arriving one is a version."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import PurePosixPath

from ..reading.dating import Start
from .arrival import Arrival
from .catalog import Catalog, ThreadRecord
from .merging import merge
from .rows import DAY_SECONDS, Row, clock_of, day_of, digest, joined, likeness, plain, wall_of

EARLIER = "earlier_import"
_ANCHORS_AT_EACH_END = 4
_ANCHORS_BETWEEN = 8
# A thread's stored rows, on these days or on all.
Load = Callable[[ThreadRecord, Collection[str] | None], list[Row]]


@dataclass
class Version:
    """One reading of one source."""

    source: str
    # What `sources` lists it under.
    listed_as: str
    path: PurePosixPath
    format: str
    may_replace: bool
    # The sources that are being imported with it from one folder or archive.
    neighbours: Collection[str] = ()
    # The threads that it has brought so far, each with its `words`.
    threads: dict[str, str] = field(default_factory=dict)
    # The threads that its last version brought, by their day.
    before: dict[str, list[str]] | None = None
    # Its whole text, or "" if it has none or a very long one.
    text: Callable[[], str] = str
    is_one_note: bool = False
    # The key that an early import of that text has, if the journal has any.
    early_key: str = ""


def find(arrival: Arrival, version: Version, catalog: Catalog, load: Load) -> ThreadRecord | None:
    if arrival.key:
        return catalog.threads.get(arrival.key)
    earlier = _earlier(arrival, version, catalog)
    for record in [*earlier, *catalog.with_clues([arrival.words])]:
        if (
            record.words == arrival.words
            and (record.kind != "note" or arrival.thread.kind == "note")
            and record.key not in version.threads
            and _is_same_occasion(arrival, record, version, is_exact=True)
            and not _is_another_note(arrival, record, version)
            and load(record, None)
        ):
            return record
    if arrival.thread.kind == "chat":
        others = catalog.with_clues(map(anchor, arrival.rows))
        chats = {
            r.key: r for r in [*earlier, *others] if r.anchors and r.key not in version.threads
        }
        return next((r for r in chats.values() if _is_same_chat(arrival, r, version, load)), None)
    if not version.may_replace:
        return None
    text = joined(arrival.rows)
    alike = [
        (likeness(joined(load(record, None)), text), record)
        for record in earlier
        if record.kind == arrival.thread.kind
        and record.key not in version.threads
        and _is_same_occasion(arrival, record, version, is_exact=False)
    ]
    score, best = max(alike, key=lambda pair: pair[0], default=(0, None))
    return best if score else None


def lookalike(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> ThreadRecord | None:
    """For a note that `find` did not place: its last version, if only its date stood between."""
    if not (version.is_one_note and version.may_replace):
        return None
    text, earlier = joined(arrival.rows), _earlier(arrival, version, catalog)
    return next((r for r in earlier if likeness(joined(load(r, None)), text)), None)


def placed(arrival: Arrival, record: ThreadRecord, version: Version) -> Arrival:
    """A thread stays where it is, unless more is now known of when it began."""
    if not arrival.is_relative:
        return arrival
    stated, is_asked = arrival.start.stated, arrival.start.day_source == "request"
    is_better = len(stated) > len(record.stated) or (arrival.key and not _agree(stated, record))
    # A day alone says nothing against the time that it has.
    is_news = not f"{clock_of(record.start):%Y%m%d %H%M%S}".startswith(stated)
    if version.may_replace and is_better and is_news and (is_asked or not record.asked):
        return arrival
    at = clock_of(record.start).replace(tzinfo=arrival.zone)
    return replace(arrival, start=Start(at, EARLIER, EARLIER))


def days_around(rows: Iterable[Row]) -> set[str]:
    """Where these messages may lie already, perhaps by the clock of another zone."""
    days = {row.wall // DAY_SECONDS for row in rows}
    return {day_of((day + step) * DAY_SECONDS) for day in days for step in (-1, 0, 1)}


def anchor(row: Row) -> str:
    """The same in any zone, but for the hours around the turn of a month."""
    if row.id:
        return digest(row.id)[:12]
    month = date(1970, 1, 1) + timedelta(row.wall // DAY_SECONDS)
    return digest(plain(row.text), row.wall // 60 % 15, month.year, month.month)[:12]


def anchors(rows: Sequence[Row], earlier: Sequence[str] = ()) -> list[str]:
    """A few messages, of which an older or a newer export is sure to have some."""
    ends, step = _ANCHORS_AT_EACH_END, len(rows) // _ANCHORS_BETWEEN + 1
    own = map(anchor, [*rows[:ends], *rows[::step], *rows[-ends:]])
    return list(dict.fromkeys([*earlier[:ends], *earlier[-ends:], *own]))


def _earlier(arrival: Arrival, version: Version, catalog: Catalog) -> list[ThreadRecord]:
    """What the source held when it was last imported, unless another has since changed that."""
    if version.before is None:
        version.before = {}
        last = catalog.files.get(version.source)
        records = [
            record
            for key, words in (last.threads if last else {}).items()
            if (record := catalog.threads.get(key)) and (record.words == words or record.anchors)
        ]
        # All that is known of an early import's source is its name.
        records += [r for r in catalog.with_clues([version.path.name]) if r.is_early]
        for record in records:
            version.before.setdefault(day_of(record.start), []).append(record.key)
    # Each of a journal's many notes has its own day, and is compared only with that day's.
    if arrival.thread.kind == "note" and not arrival.is_relative:
        keys = version.before.get(day_of(wall_of(arrival.start.at)), [])
    else:
        keys = [key for of_day in version.before.values() for key in of_day]
    return [record for key in keys if (record := catalog.threads.get(key))]


def is_own(record: ThreadRecord, version: Version) -> bool:
    return (version.path.name if record.is_early else version.listed_as) in record.sources


def _agree(stated: str, record: ThreadRecord) -> bool:
    return stated.startswith(record.stated) or record.stated.startswith(stated)


def _is_same_occasion(
    arrival: Arrival, record: ThreadRecord, version: Version, *, is_exact: bool
) -> bool:
    """The same words on two days are two entries, so their dates must not contradict."""
    stated, is_asked = arrival.start.stated, arrival.start.day_source == "request"
    if not stated or (_agree(stated, record) and stated[:8] == day_of(record.start)):
        return True
    if not is_own(record, version):
        return False
    if record.stated:
        return record.asked and not is_asked and (is_exact or arrival.is_relative)
    # Its day was a guess, and has now been given. An early import may have been given one too.
    return (is_exact and not is_asked) if record.is_early else (is_exact or not is_asked)


def _is_another_note(arrival: Arrival, record: ThreadRecord, version: Version) -> bool:
    """Two files of a folder that differ only in their titles are not one that was renamed."""
    return (
        arrival.thread.kind == record.kind == "note"
        and arrival.title != record.title
        and version.source not in record.sources
        and any(source in version.neighbours for source in record.sources)
    )


def _is_same_chat(arrival: Arrival, record: ThreadRecord, version: Version, load: Load) -> bool:
    """Whether most messages are shared, for as long as both go. One may have gone to many chats."""
    rows = arrival.rows
    stored = sorted(load(record, days_around(rows)), key=lambda row: row.wall)
    if {row.id for row in stored if row.id}.intersection(row.id for row in rows):
        return True
    changes = merge(stored, rows, "chat", may_replace=False)
    if not changes.unchanged:
        return is_own(record, version) and bool(
            merge(stored, rows, "chat", may_replace=True).replaced
        )
    first, last = max(stored[0].wall, rows[0].wall), min(stored[-1].wall, rows[-1].wall)
    fewest = min(sum(first <= row.wall <= last for row in side) for side in (stored, rows))
    is_named_alike = is_own(record, version) or arrival.title == record.title
    return changes.unchanged * 2 >= fewest and (changes.unchanged > 1 or is_named_alike)
