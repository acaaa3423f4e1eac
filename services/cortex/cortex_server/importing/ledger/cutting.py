"""Which segment each new entry goes in. A stored entry never moves to make room. No I/O."""

from collections.abc import Callable, Iterable

from ..reading.threads import Kind
from .rows import DAY_SECONDS, Row
from .segments import Stored

RECORDING_SECONDS = 300
NOTE_SECONDS = 60
# So that one segment fits in a tool's result.
SEGMENT_CHARACTERS = 50_000


def distribute(
    rows: Iterable[Row], kind: Kind, start: int, held: list[Stored], new: Callable[[int], Stored]
) -> list[Stored]:
    """Add the rows to the `held` segments, or to `new` ones. Gives those that got any."""
    latest = {(_window(s.start, kind, start)[0], 0): s for s in sorted(held, key=_start) if s.rows}
    sizes: dict[Stored, int] = {}
    for row in rows:
        first, _ = _window(row.wall, kind, start)
        stored = None if kind == "note" else latest.get((first, row.fold))
        size = sizes.get(stored) or size_of(stored) if stored else 0
        # Its lines count from its start, so once it is written that stays.
        is_too_late = stored and stored.path and row.wall < stored.start
        if not stored or is_too_late or size + len(row.text) > SEGMENT_CHARACTERS:
            stored, size = new(first if kind == "recording" else row.wall), 0
            latest[first, row.fold] = stored
        stored.start = min(stored.start, row.wall)
        stored.rows.append(row)
        sizes[stored] = size + len(row.text)
    return list(sizes)


def length_of(stored: Stored, kind: Kind, start: int) -> int:
    """The seconds that a segment needs. None passes midnight, but for a note's own minute."""
    _, limit = _window(stored.start, kind, start)
    end = max(row.wall + max(row.seconds, 1) for row in stored.rows)
    least = (
        NOTE_SECONDS if stored.is_prose else max(row.wall for row in stored.rows) + 1 - stored.start
    )
    return max(least, min(end, limit) - stored.start)


def size_of(stored: Stored) -> int:
    return sum(len(row.text) for row in stored.rows)


def _window(wall: int, kind: Kind, start: int) -> tuple[int, int]:
    """The stretch of time whose entries share a segment."""
    midnight = wall - wall % DAY_SECONDS
    if kind != "recording":
        return midnight, midnight + DAY_SECONDS
    first = wall - (wall - start) % RECORDING_SECONDS
    return max(first, midnight), min(first + RECORDING_SECONDS, midnight + DAY_SECONDS)


def _start(stored: Stored) -> int:
    return stored.start
