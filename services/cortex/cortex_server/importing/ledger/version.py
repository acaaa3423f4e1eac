"""One reading of one source, and what that source held before."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from .arrival import Arrival
from .catalog import Catalog, ThreadRecord
from .rows import DAY_SECONDS, Row, wall_of

# A thread's stored rows, on these days or on all.
Load = Callable[[ThreadRecord, Collection[str] | None], list[Row]]


@dataclass
class Version:
    source: str
    # What `sources` lists it under.
    listed_as: str
    path: PurePosixPath
    format: str
    may_replace: bool
    # If it came with a folder or an archive: the sources that are there too, and a few that no
    # longer are, which it may have been renamed from.
    neighbours: Collection[str] = ()
    gone: Sequence[str] = ()
    # Its whole text, or "" if it has none or a very long one.
    text: Callable[[], str] = str
    is_one_note: bool = False
    # The key that an early import of that text has, if the journal has any.
    early_key: str = ""
    # The threads that it has brought so far, each with its `words`.
    threads: dict[str, str] = field(default_factory=dict)
    _before: dict[int, list[str]] | None = None

    def has_brought(self, record: ThreadRecord) -> bool:
        """All that is known of an early import's source is its name."""
        return (self.path.name if record.is_early else self.listed_as) in record.sources

    def shares(self, record: ThreadRecord) -> bool:
        """Whether another file of its folder has that thread."""
        return any(name != self.source and name in self.neighbours for name in record.sources)

    def earlier(self, arrival: Arrival, catalog: Catalog) -> list[ThreadRecord]:
        """The threads of its last version that `arrival` may be, and that nothing has yet been."""
        if self._before is None:
            self._before = {}
            for record in self._last_threads(catalog):
                self._before.setdefault(record.start // DAY_SECONDS, []).append(record.key)
        days: Collection[int] = self._before
        # Each of a journal's many notes has its own day, in one zone or another.
        if arrival.thread.kind == "note" and not arrival.is_relative:
            day = wall_of(arrival.start.at) // DAY_SECONDS
            days = (day, day - 1, day + 1)
        keys = (key for day in days for key in self._before.get(day, ()) if key not in self.threads)
        return list(filter(None, map(catalog.threads.get, keys)))

    def _last_threads(self, catalog: Catalog) -> list[ThreadRecord]:
        is_new = self.source not in catalog.files
        sources = self.gone if is_new and self.is_one_note else [self.source]
        early = [record for record in catalog.with_clues([self.path.name]) if record.is_early]
        return [record for source in sources for record in catalog.still_held(source)] + early
