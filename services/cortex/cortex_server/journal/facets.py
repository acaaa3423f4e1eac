"""Facets: the parts of a life, such as work or a garden, that a journal is sorted into."""

import contextlib
import functools
import json
import os
import re
import time
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import structlog

from cortex_common.errors import InvalidInput, NotFound, NotReady, quoted, suggest
from cortex_common.text import decode_to_keep, scrub

from ..parsing.json_text import read_json5
from ..parsing.problems import Broken, Report
from .days import Segment, entries, read_content
from .paths import Journal, check_folder_name
from .transcripts import folded, one_line
from .writing import replace_file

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


def unreadable_facets(journal: Journal) -> list[str]:
    """What is wrong with each facet.json that `list_facets` passes over."""
    reasons = []
    folders = entries(journal, journal.facets_dir) if journal.holds(journal.facets_dir) else []
    for entry in folders:
        if os.path.lexists(f"{entry.path}/facet.json"):
            try:
                _parse_facet(journal, entry.name)
            except InvalidInput as error:
                reasons.append(str(error))
    return sorted(reasons)


def put_facet(
    journal: Journal, name: str, changes: Mapping[str, str | bool], *, must_exist: bool
) -> tuple[Facet, bool]:
    """Add or change a facet, and say whether it is new. Callers take turns."""
    try:
        slug = require_facet(journal, name, "name").slug
    except NotFound:
        if must_exist:
            raise
        words = re.findall(r"[^\s!-,./:-@\[-^`{-~]+", unicodedata.normalize("NFC", name).lower())
        slug = name if journal.facet_dir(name).is_dir() else "-".join(words)
    path = journal.facet_dir(check_folder_name(slug, "name")) / "facet.json"
    is_new = not os.path.lexists(journal.confine(path, "name"))
    fields = {"title": name.strip()} if is_new else _fields_to_keep(journal, path)
    # A key that was typed in another letter case would otherwise stand beside the new one.
    fields = {
        (plain if (plain := key.strip().lower()) in changes else key): value
        for key, value in fields.items()
    }
    if is_new or changes:
        text = json.dumps({**fields, **changes}, ensure_ascii=False, indent=2)
        replace_file(path, f"{scrub(text)}\n".encode())
    return _parse_facet(journal, slug), is_new


def _fields_to_keep(journal: Journal, path: Path) -> dict[str, Any]:
    try:
        fields = _read_object(journal, path)
    except InvalidInput as error:
        raise NotReady(f"{error} Mend the file or remove it first.") from None
    try:
        decode_to_keep(path.read_bytes())
    except InvalidInput as error:
        raise NotReady(f"{journal.relative(path)}: {error}") from None
    return fields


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


def _read_object(journal: Journal, path: Path) -> dict[str, Any]:
    if not isinstance(data := _read_json(journal, path), dict):
        raise InvalidInput(f'{journal.relative(path)}: Write an object, like {{"title": "Work"}}.')
    return data


def _parse_facet(journal: Journal, slug: str) -> Facet:
    fields = folded(_read_object(journal, journal.facet_dir(slug) / "facet.json"))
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
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text, strict=False)
    report = Report(path)
    try:
        return read_json5(text, report)
    except Broken:
        problem = report.problems[-1]
        reason = problem.message.removeprefix("This is not valid JSON. ")
        where = f" (line {problem.line})" if problem.line else ""
        raise InvalidInput(f"{journal.relative(path)}: This is not JSON{where}. {reason}") from None
