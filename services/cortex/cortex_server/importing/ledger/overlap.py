"""Finds the stored parts of a chat that has no id, by the messages that they share with it."""

from collections.abc import Iterable, Sequence

from .arrival import Arrival
from .catalog import Catalog, ThreadRecord
from .merging import merge
from .rows import DAY_SECONDS, Row, clock_of, day_of, digest, plain
from .version import Load, Version

_ANCHORS_AT_EACH_END = 4
_ANCHORS_BETWEEN = 8
# So many shared messages show one chat even if its title and its speakers have new names.
_PROOF = 5


def parts_of(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> list[ThreadRecord]:
    """There are several if earlier exports did not overlap each other."""
    near = [*version.earlier(arrival, catalog), *catalog.with_clues(map(_anchor, arrival.rows))]
    chats = {record.key: record for record in near if record.anchors}
    return [record for record in chats.values() if _is_same_chat(arrival, record, version, load)]


def days_around(rows: Iterable[Row]) -> set[str]:
    """Where these messages may lie already, perhaps by the clock of another zone."""
    days = {row.wall // DAY_SECONDS for row in rows}
    return {day_of((day + step) * DAY_SECONDS) for day in days for step in (-1, 0, 1)}


def anchors(rows: Sequence[Row], earlier: Sequence[str] = ()) -> tuple[str, ...]:
    """A few messages, of which an older or a newer export is sure to have some."""
    ends, step = _ANCHORS_AT_EACH_END, len(rows) // _ANCHORS_BETWEEN + 1
    own = map(_anchor, [*rows[:ends], *rows[::step], *rows[-ends:]])
    return tuple(dict.fromkeys([*earlier[:ends], *earlier[-ends:], *own]))


def _anchor(row: Row) -> str:
    """The same in any zone, but for the hours around the turn of a month."""
    if row.id:
        return digest(row.id)[:12]
    at = clock_of(row.wall)
    return digest(plain(row.text), at.minute % 15, at.year, at.month)[:12]


def _is_same_chat(arrival: Arrival, record: ThreadRecord, version: Version, load: Load) -> bool:
    """Whether most messages are shared, for as long as both go.

    A greeting may have gone to many chats, and got the same thanks in each.
    """
    rows, is_own = arrival.rows, version.has_brought(record)
    stored = sorted(load(record, days_around(rows)), key=lambda row: row.wall)
    if {row.id for row in stored if row.id}.intersection(row.id for row in rows):
        return True
    changes = merge(stored, rows, "chat", may_replace=True)
    if not (shared := changes.unchanged + len(changes.replaced)):
        return False
    # One message in common, from someone else, is no sign of a contact's new name.
    if shared == 1 and any(
        row and row.speaker != stored[at].speaker for at, row in changes.replaced.items()
    ):
        return False
    first, last = max(stored[0].wall, rows[0].wall), min(stored[-1].wall, rows[-1].wall)
    fewest = min(sum(first <= row.wall <= last for row in side) for side in (stored, rows))
    is_copy = changes.unchanged == len(rows) == sum(record.segments.values() or [len(stored)])
    least = 1 if arrival.title == record.title or is_copy else 2
    return shared * 2 >= fewest and (is_own or changes.unchanged >= least or shared >= _PROOF)
