"""Facets: the parts of a life, such as work or a garden, that a journal is sorted into."""

import functools
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import json5
import structlog

from cortex_common.errors import InvalidInput, NotFound, quoted, suggest

from .days import Segment, entries, read_content
from .paths import Journal, check_folder_name
from .transcripts import folded, one_line

SEGMENT_FACET_FILES = ("facets.json", "talents/facets.json")
# File times are coarse: a file this new could change again and keep its stamp.
_SETTLED_NS = 2 * 10**9
_LONGEST_FOLDER_NAME = 255
log = structlog.get_logger()


@dataclass(frozen=True)
class Facet:
    slug: str
    title: str
    description: str = ""
    color: str = ""
    emoji: str = ""
    muted: bool = False


def list_facets(journal: Journal) -> list[Facet]:
    """Every facet by slug, muted ones too. A file is read again only when it changes."""
    if os.path.islink(journal.facets_dir) and not journal.holds(journal.facets_dir):
        return []
    found = []
    for entry in entries(journal, journal.facets_dir):
        try:
            stat = os.stat(f"{entry.path}/facet.json")
        except OSError:
            continue
        stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        if time.time_ns() - stat.st_ctime_ns > _SETTLED_NS:
            found.append(_cached_facet(journal, entry.name, stamp))
        else:
            found.append(_load_facet(journal, entry.name))
    return sorted(filter(None, found), key=lambda facet: facet.slug)


def require_facet(journal: Journal, name: str, field: str = "facet") -> Facet:
    """The facet with this slug or, in any letter case, this slug or title."""
    journal.confine(journal.facet_dir(check_folder_name(name, field)) / "facet.json", field)
    facets = list_facets(journal)
    by_name = (
        {facet.title.casefold(): facet for facet in facets}
        | {facet.slug.casefold(): facet for facet in facets}
        | {facet.slug: facet for facet in facets}
    )
    if facet := by_name.get(name) or by_name.get(name.casefold()):
        return facet
    if journal.facet_dir(name).is_dir():
        try:
            _parse_facet(journal, name)
        except InvalidInput as error:
            raise NotFound(f"{field}: {quoted(name)} is not a facet. {error}") from None
    hint = suggest(name, [facet.slug for facet in facets]) or " This journal has no facets."
    raise NotFound(f"{field}: there is no facet {quoted(name)}.{hint}")


def segment_facets(journal: Journal, segment: Segment) -> list[str]:
    """The slugs of the facets that were active in a segment."""
    slugs = set()
    for name in SEGMENT_FACET_FILES:
        if not os.path.isfile(segment.path / name):
            continue
        try:
            items = _read_json(journal, segment.path / name)
        except InvalidInput as error:
            log.warning("segment_facets_unreadable", reason=str(error))
            continue
        for item in items if isinstance(items, list) else [items]:
            slugs.add(one_line(item if isinstance(item, str) else folded(item).get("facet")))
    return sorted(slug for slug in slugs if 0 < len(slug.encode()) <= _LONGEST_FOLDER_NAME)


def _load_facet(journal: Journal, slug: str) -> Facet | None:
    try:
        return _parse_facet(journal, slug)
    except InvalidInput as error:
        log.warning("facet_unreadable", reason=str(error))
        return None


@functools.lru_cache(maxsize=4096)
def _cached_facet(journal: Journal, slug: str, stamp: tuple[int, ...]) -> Facet | None:
    return _load_facet(journal, slug)


def _parse_facet(journal: Journal, slug: str) -> Facet:
    path = journal.facet_dir(slug) / "facet.json"
    if not isinstance(data := _read_json(journal, path), dict):
        raise InvalidInput(f'{journal.relative(path)}: Write an object, like {{"title": "Work"}}.')
    fields = folded(data)
    return Facet(
        slug=slug,
        title=one_line(fields.get("title")) or slug,
        description=one_line(fields.get("description")),
        color=one_line(fields.get("color")),
        emoji=one_line(fields.get("emoji")),
        muted=str(fields.get("muted")).strip().lower() in ("true", "yes", "1", "1.0"),
    )


def _read_json(journal: Journal, path: Path) -> object:
    """People edit these files, so comments and trailing commas are taken too."""
    text, warning = read_content(journal, path)
    if warning:
        log.warning("file_not_utf8", path=journal.relative(path), reason=warning)
    try:
        try:
            return json.loads(text, strict=False)
        except ValueError:
            return json5.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error).replace("<string>:", "line ")
        raise InvalidInput(f"{journal.relative(path)}: This is not JSON ({reason}).") from None
