"""Holds a large import back from the schedules, which would call a model for each segment."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta

from ...journal.marks import Held
from ...settings import CortexSettings
from .catalog import Allowance, Catalog
from .cutting import size_of
from .rows import day_of
from .segments import Stored


@dataclass
class Holding:
    """`segments` has the day of each that the schedules would come to, by how it is held."""

    settings: CortexSettings
    today: date
    segments: dict[Held, list[str]] = field(default_factory=lambda: defaultdict(list))
    # Once a part of an import is held, so is the rest that falls due that day.
    _held: dict[str, Held] = field(default_factory=dict)

    def decide(self, changed: Iterable[Stored], catalog: Catalog) -> None:
        """Mark the new segments that go past what is left of their day's allowance."""
        first = f"{self.today - timedelta(self.settings.catch_up_days):%Y%m%d}"
        recent = [stored for stored in changed if day_of(stored.start) >= first]
        due = defaultdict[str, list[Stored]](list)
        for stored in recent:
            if not stored.path:
                due[max(day_of(stored.start), f"{self.today:%Y%m%d}")].append(stored)
        for day, group in due.items():
            self._held[day] = self._spend(day, group, catalog)
            for stored in group:
                stored.mark.held = self._held[day]
        for stored in recent:
            self.segments[stored.mark.held].append(day_of(stored.start))

    def _spend(self, day: str, group: list[Stored], catalog: Catalog) -> Held:
        used = catalog.allowances.get(day) or Allowance(key=day)
        before, characters = self._held.get(day), used.characters + sum(map(size_of, group))
        if before == "all" or characters > self.settings.import_daily_characters:
            return "all"
        is_held = before or used.segments + len(group) > self.settings.import_daily_segments
        segments = used.segments + (0 if is_held else len(group))
        catalog.put(Allowance(key=day, segments=segments, characters=characters))
        return "segment" if is_held else ""
