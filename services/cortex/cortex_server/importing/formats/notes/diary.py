"""A diary in one file, with a heading or a line of its own for each day."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from ...reading.calendar_words import MONTHS, WEEKDAY
from ...reading.file import File
from ...reading.headers import header_fields
from ...reading.moments import either_way_in, header_dates, read_moment
from ...reading.threads import Entry, Thread
from .parts import clock_times

_MARKDOWN = re.compile(r"(#{1,6})\s++(.{1,300})$")
_ORG = re.compile(r"(\*{1,6})\s++(.{1,300})$")
# A date on a line of its own ranks below every heading.
_BARE = 7
_DATE_WORD = re.compile(
    rf"{WEEKDAY}|st|nd|rd|th|the|of|de|at|[ap]|[ap]?m|[年月日년월일]", re.IGNORECASE
)


class _Heading(NamedTuple):
    line: int
    level: int
    text: str
    is_dated: bool


def by_day(note: Thread, file: File) -> list[Thread]:
    """A note for each dated section and one for what lies outside them, or else the note itself."""
    lines = note.entries[0].text.split("\n")
    style = _ORG if file.suffix == ".org" else _MARKDOWN
    sections, rest = _sections(lines, list(_headings(lines, style)))
    # Headings for years and months say nothing that the sections do not.
    others = [
        line
        for line in rest
        if _has_words(line) and not (style.match(line) and _is_only_a_date(line))
    ]
    title = style.match(others[0]) if others else None
    has_rest = len(others) > bool(title)
    has_own_day = _has_own_day(rest, file)
    if len({_day_in(heading.text) for heading, _ in sections}) < 2:
        # A diary that has only just been begun.
        if sections and not (has_own_day or has_rest):
            return [replace(note, dates=[*note.dates, sections[0][0].text])]
        return [note]
    if has_own_day:
        file.warn(
            "This note has headings for several days, but its name or its Date field puts it all "
            "on one. If it is a diary, take that date out."
        )
        return [note]
    threads, name = [], note.title or (title[2] if title else None)
    if has_rest:
        text = "\n".join(rest).strip()
        threads.append(replace(note, entries=[Entry(text)], dates=header_dates(text)))
    seen = Counter[datetime]()
    times = clock_times([heading.text for heading, _ in sections], file)
    for (_, text), at in zip(sections, times, strict=True):
        if at:
            seen[at] += 1
            id = note.id and f"{note.id}:{at:%Y%m%dT%H%M%S}:{seen[at]}"
            threads.append(Thread("note", [Entry(text, at)], name, id))
    return threads


def _headings(lines: list[str], style: re.Pattern[str]) -> Iterator[_Heading]:
    in_code = False
    for number, line in enumerate(lines):
        in_code ^= line.startswith(("```", "~~~")) and line.count("```") < 2
        if in_code or not line:
            continue
        if found := style.match(line):
            yield _Heading(number, len(found[1]), found[2], bool(_day_in(found[2])))
        elif _is_date_line(line) and not (number and lines[number - 1].strip()):
            yield _Heading(number, _BARE, line, True)


def _sections(
    lines: list[str], headings: list[_Heading]
) -> tuple[list[tuple[_Heading, str]], list[str]]:
    """The dated sections that have words, and the lines that are in no section."""
    dated = Counter(heading.level for heading in headings if heading.is_dated)
    level = max(sorted(dated), key=dated.__getitem__, default=0)
    if dated[level] < 3 and dated[level] * 2 < sum(h.level == level for h in headings):
        return [], lines
    # Under a bare date, headings are parts of the day.
    above = 0 if level == _BARE else level
    cuts = [h for h in headings if h.level < above or (h.level == level and h.is_dated)]
    ends = [*(cut.line for cut in cuts), len(lines)]
    sections, rest = [], lines[: ends[0]]
    for cut, end in zip(cuts, ends[1:], strict=True):
        if cut.level != level:
            rest += lines[cut.line : end]
        elif _has_words("".join(lines[cut.line + 1 : end])) or not _is_only_a_date(cut.text):
            sections.append((cut, "\n".join(lines[cut.line : end]).strip()))
    return sections, rest


def _has_own_day(rest: list[str], file: File) -> bool:
    """The day on which a diary was created is not the day of its entries."""
    fields = dict(header_fields("\n".join(rest))[0])
    return bool(_day_in(file.path.name) or _day_in(fields.get("date", "")))


def _day_in(text: str) -> object:
    """Equal for texts of one day, even if its order is not yet settled. None without a date."""
    if not re.search(r"[0-9]{4}|[0-9]/[0-9]", text):
        return None
    return found[0] if (found := either_way_in(text)) else read_moment(text).day


def _is_date_line(line: str) -> bool:
    return bool(len(line) < 60 and _day_in(line) and _is_only_a_date(line))


def _is_only_a_date(text: str) -> bool:
    words = (found[0] for found in re.finditer(r"[^\W\d_]+", text))
    return all(word.lower() in MONTHS or _DATE_WORD.fullmatch(word) for word in words)


def _has_words(text: str) -> bool:
    return bool(re.search(r"[^-\s*_=#]", text))
