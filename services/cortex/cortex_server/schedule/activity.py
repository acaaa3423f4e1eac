"""Which facets a multi-facet talent runs for, going by the journal's files as they are now."""

import os
from collections.abc import Iterable
from dataclasses import replace

from ..journal.days import segments
from ..journal.facets import SEGMENT_FACET_FILES, Facet, list_facets, segment_facets
from ..journal.paths import Journal
from .plan import Duty, facets_for


def by_facet(journal: Journal, duties: Iterable[Duty]) -> list[Duty]:
    """A multi-facet duty becomes one for each of its facets. With none, it stays as it is."""
    facets, spread = list_facets(journal), []
    for duty in duties:
        slugs = []
        if duty.talent.multi_facet:
            slugs = facets_for(duty, facets, _active(journal, duty, facets))
        spread += [replace(duty, facet=slug) for slug in slugs] or [duty]
    return spread


def has_content(path: os.PathLike[str]) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _active(journal: Journal, duty: Duty, facets: list[Facet]) -> list[str]:
    if duty.segment:
        return segment_facets(journal, duty.segment)
    return [slug for day in duty.days for slug in _active_on(journal, day, facets)]


def _active_on(journal: Journal, day: str, facets: list[Facet]) -> list[str]:
    if not journal.holds(journal.day_dir(day)):
        return []
    labelled = [
        segment
        for segment in segments(journal, day)
        if any(os.path.isfile(segment.path / name) for name in SEGMENT_FACET_FILES)
    ]
    if labelled:
        return [slug for segment in labelled for slug in segment_facets(journal, segment)]
    slugs = (facet.slug for facet in facets)
    return [slug for slug in slugs if has_content(journal.facet_dir(slug) / f"events/{day}.jsonl")]
