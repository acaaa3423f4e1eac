"""Whose journal a run is in, and which part of it the run is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ..config.model import Identity
from ..journal.facets import Facet
from .talent import Talent


@dataclass(frozen=True)
class PromptContext:
    identity: Identity
    agent_name: str
    # In the user's time zone.
    now: datetime
    facets: Sequence[Facet] = ()
    generators: Sequence[Talent] = ()
    # The request's own fields, already checked.
    facet: str = ""
    day: str = ""
    segment: str = ""
    span: Sequence[str] = ()
    stream: str = ""

    @property
    def owner(self) -> str:
        return self.identity.preferred or self.identity.name or "the owner"

    @property
    def segments(self) -> list[str]:
        return sorted(self.span) or ([self.segment] if self.segment else [])

    @property
    def day_in_focus(self) -> date:
        return date.fromisoformat(self.day) if self.day else self.now.date()

    @property
    def time_range(self) -> tuple[str, str]:
        """When the segments in focus start and end, as HH:MM:SS. Blank if there are none."""
        bounds = []
        for segment in self.segments:
            clock, _, seconds = segment.partition("_")
            start = datetime.strptime(clock, "%H%M%S")
            bounds += [start, start + timedelta(seconds=int(seconds))]
        return (f"{min(bounds):%H:%M:%S}", f"{max(bounds):%H:%M:%S}") if bounds else ("", "")

    @property
    def now_in_words(self) -> str:
        offset = f"{self.now:%z}"
        zone = f"{self.now.tzinfo}, UTC{offset[:3]}:{offset[3:5]}"
        return f"{in_words(self.now)} at {self.now:%H:%M} ({zone})"

    @property
    def facet_list(self) -> str:
        return "\n".join(
            list_item(facet.slug, facet.title, facet.description)
            for facet in sorted(self.facets, key=lambda facet: facet.slug)
            if not facet.muted
        )


def in_words(day: date) -> str:
    return f"{day:%A}, {day.day} {day:%B %Y}"


def list_item(name: str, title: str, description: str) -> str:
    """Always one line, so that a description cannot pass for a heading of the instructions."""
    label = f"`{name}` ({title})" if title and title != name else f"`{name}`"
    return " ".join((f"- {label}: {description}" if description else f"- {label}").split())
