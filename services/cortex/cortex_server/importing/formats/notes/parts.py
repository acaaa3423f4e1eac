"""What the readers of journals and note apps share."""

import contextlib
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time

from ....journal.transcripts import one_line
from ...reading.date_order import settle
from ...reading.dating import YEARS
from ...reading.file import File
from ...reading.json_values import as_text
from ...reading.moments import either_way_in, read_moment


def with_details(text: str, **details: Iterable[object]) -> str:
    """The text, then a line such as "Tags: a, b" for each detail, so that search finds it."""
    lines = []
    for label, values in details.items():
        if distinct := [*filter(None, dict.fromkeys(map(one_line, values)))]:
            lines.append(f"{label.capitalize()}: {', '.join(distinct)}")
    return "\n\n".join([text.strip(), "\n".join(lines)]).strip()


def checkbox(text: str, *, ticked: bool) -> str:
    return f"- [{'x' if ticked else ' '}] {text}"


def utc_time(value: object) -> datetime | None:
    """An ISO time, which is in UTC unless it says otherwise."""
    with contextlib.suppress(ValueError):
        at = datetime.fromisoformat(as_text(value).strip())
        if YEARS[0] < at.year < YEARS[-1]:
            return at if at.tzinfo else at.replace(tzinfo=UTC)
    return None


def clock_times(stamps: Sequence[str], file: File) -> list[datetime | None]:
    """The times of all a file's entries, which between them settle dates like 03/04/2026."""
    numbered = [either_way_in(stamp) for stamp in stamps]
    days = settle([found[0] for found in numbered if found], file.options)
    times: list[datetime | None] = []
    for stamp, found in zip(stamps, numbered, strict=True):
        day, clock = read_moment(f"{days[found[0]]}{found[1]}" if found else stamp, file)
        times.append(datetime.combine(day, clock or time()) if day else None)
    return times
