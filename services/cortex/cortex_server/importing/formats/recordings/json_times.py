"""When each entry of a JSON transcript was: by the calendar, by the clock, or from the start."""

import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache, partial
from itertools import pairwise
from statistics import median

from cortex_common.errors import quoted

from ...reading.date_order import Written, settle
from ...reading.dating import YEARS
from ...reading.file import File
from ...reading.moments import Moment, read_moment
from ...reading.threads import Thread
from . import stamps
from .json_records import DAY, END, START, TEXT, first_key
from .utterances import Record

When = float | datetime | date | None
_NUMBERED_DAY = re.compile(
    r"(?:[^\W\d]{2,9},? )?([0-9]{1,2})[-./]([0-9]{1,2})[-./]([0-9]{4}|[0-9]{2})\b"
)
_TIME_KEY = re.compile(r"time|date|start|begin|offset|stamp|^(?:t|t0|at|when)$|_at$")
# As a Unix time it is in 1979. As milliseconds it is over three days.
_UNIX_FROM = 3 * 10**8
_UNREAD = "given the time of the line before. Write `start` as HH:MM:SS"


def times_of(
    entries: Sequence[tuple[int, Record]], thread: Thread, file: File
) -> list[tuple[float | datetime, float]]:
    """Each entry's time and length. Sets what they show of the thread's kind and its start."""
    records = [record for _, record in entries]
    keys = [first_key(record, START) for record in records]
    unit = _unit(records, keys, file)
    values = [record.get(key) for record, key in zip(records, keys, strict=True)]
    read = _whens(values, keys, unit, file)
    lengths = [_length(record, when, unit) for record, when in zip(records, read, strict=True)]
    whens = _with_days(read, records, keys, thread, file)
    first = next((index for index, when in enumerate(whens) if when is not None), None)
    origin = None if first is None else whens[first]
    if isinstance(origin, date):
        thread.kind, thread.movable = "chat", True
        whens = [
            _with_clock(when, number, file)
            for (number, _), when in zip(entries, whens, strict=True)
        ]
        origin = whens[first or 0]
    else:
        seconds = [when if isinstance(when, float) else None for when in whens]
        # No recording is silent for its first hour, so this is a time of day.
        if origin and stamps.HOUR <= origin < stamps.DAY and ":" in str(values[first or 0]):
            thread.began = stamps.time_of_day(origin)
            since = stamps.since_first(when for when in seconds if when is not None)
            seconds = [None if when is None else next(since) for when in seconds]
        whens = list(seconds)
    if first is None and not thread.dates:
        _warn_of_other_times(records[0], file)
    latest: float | datetime = origin if isinstance(origin, datetime) else 0.0
    starts = []
    for (number, _), when, key in zip(entries, whens, keys, strict=True):
        if isinstance(when, float | datetime):
            latest = when
        elif first is not None or key:
            file.faults.add(number, _UNREAD)
        starts.append(latest)
    return list(zip(starts, lengths, strict=True))


def _unit(records: list[Record], keys: list[str], file: File) -> int:
    """1000 where plain numbers are milliseconds: as seconds, nobody would speak so slowly."""
    timed = [
        (start, stamps.number_in(record.get(first_key(record, END))), record)
        for record, key in zip(records[:1000], keys, strict=False)
        if not key.endswith("ms")
        and (start := stamps.number_in(record.get(key))) is not None
        and start < _UNIX_FROM
    ]
    spans = [(end - start, record) for start, end, record in timed if end is not None]
    if is_guess := not spans:
        starts = [start for start, _, _ in timed]
        if len(starts) < 3 or any(s % 1 for s in starts) or not any(s % 60 for s in starts):
            return 1
        spans = [(after[0] - start, record) for (start, _, record), after in pairwise(timed)]
    if not spans or median(span for span, _ in spans) < (1000 if is_guess else 500):
        return 1
    if median(span / len(str(record[first_key(record, TEXT)])) for span, record in spans) < 20:
        return 1
    if is_guess:
        file.warn(
            "The times were read as milliseconds. If they are seconds, write them as HH:MM:SS."
        )
    return 1000


def _whens(values: Sequence[object], keys: Sequence[str], unit: int, file: File) -> list[When]:
    written = [_numbered_day(value) for value in values]
    days = settle([found[0] for found in written if found], file.options)
    # A long chat has the same date on many lines.
    moment = lru_cache(maxsize=2048)(partial(read_moment, file=file))
    return [
        _when(f"{days[found[0]]}{found[1]}" if found else value, key, unit, moment)
        for value, key, found in zip(values, keys, written, strict=True)
    ]


def _numbered_day(value: object) -> tuple[Written, str] | None:
    """The numbers of a date like 04.03.2026, and the text after it."""
    if not (isinstance(value, str) and (found := _NUMBERED_DAY.match(value))):
        return None
    low, high = sorted((int(found[1]), int(found[2])))
    is_possible = 1 <= low <= 12 and high <= (29 if low == 2 else 31)
    return ((found[1], found[2], found[3]), value[found.end() :]) if is_possible else None


def _when(
    value: object, key: str, unit: int, moment: Callable[[str], Moment] = read_moment
) -> When:
    if (number := stamps.number_in(value)) is not None and key not in DAY:
        if number < _UNIX_FROM:
            return stamps.offset(number, 1000 if key.endswith("ms") else unit)
        while number >= 10**11:
            number /= 1000
        return _in_range(datetime.fromtimestamp(number, UTC))
    if not isinstance(value, str | int):
        return None
    text = str(value).strip()[:100]
    if (seconds := stamps.clock_seconds(text)) is not None:
        return seconds
    if text[4:5] == "-" and text[13:14] == ":" and len(text) > 18:
        with contextlib.suppress(ValueError):
            return _in_range(datetime.fromisoformat(text))
    day, at = moment(text)
    if day:
        return datetime.combine(day, at) if at else day
    return float(at.hour * stamps.HOUR + at.minute * 60 + at.second) if at else None


def _in_range(at: datetime) -> datetime | None:
    return at if at.year in YEARS else None


def _length(record: Record, start: When, unit: int) -> float:
    key = first_key(record, END)
    if not (key and isinstance(start, float)):
        return 0.0
    end = _when(record[key], key, unit)
    return max(end - start, 0) if isinstance(end, float) else 0.0


def _with_days(
    whens: list[When], records: list[Record], keys: list[str], thread: Thread, file: File
) -> list[When]:
    """Joins times to a date that their entries have under another key."""
    others = (*DAY, "timestamp", "datetime")
    day_keys = [
        "" if isinstance(when, date) else first_key(record, tuple(k for k in others if k != key))
        for when, record, key in zip(whens, records, keys, strict=True)
    ]
    values = [record.get(key) for record, key in zip(records, day_keys, strict=True)]
    found = _whens(values, day_keys, 1, file)
    days = [
        day if isinstance(day, date) else when if type(when) is date else None
        for day, when in zip(found, whens, strict=True)
    ]
    if not (known := [day for day in days if day]):
        if key := next((key for key in day_keys if key in DAY), ""):
            file.warn(f"The dates in `{key}` cannot be read. Write them like 2026-03-04.")
        return whens
    is_one_day = len({day.toordinal() for day in known}) == 1
    has_clock = any(isinstance(when, datetime) for when in whens) or "time" in keys
    has_offsets = any(isinstance(when, float) for when in whens)
    if is_one_day and not has_clock and (has_offsets or not isinstance(known[0], datetime)):
        day, at = next((day, when) for day, when in zip(days, whens, strict=True) if day)
        if isinstance(day, datetime) and isinstance(at, float):
            day -= timedelta(seconds=at)
        thread.dates.append(day.isoformat())
        return whens if has_offsets else [0.0] * len(whens)
    return [
        _on_day(day, when, record.get(key), file) if day else when
        for day, when, record, key in zip(days, whens, records, keys, strict=True)
    ]


def _on_day(day: date, when: When, written: object, file: File) -> When:
    if isinstance(day, datetime) or not isinstance(when, float):
        return day
    # Beside a date, 09:15 is a time of day and not minutes and seconds.
    if isinstance(written, str) and (clock := read_moment(written.strip(), file).clock):
        return datetime.combine(day, clock)
    return datetime.combine(day, time()) + timedelta(seconds=when)


def _with_clock(when: When, number: int, file: File) -> datetime | None:
    if isinstance(when, datetime):
        return when
    if not isinstance(when, date):
        return None
    file.faults.add(number, "a date with no time, so it is put at the start of its day")
    return datetime.combine(when, time())


def _warn_of_other_times(record: Record, file: File) -> None:
    for key, value in record.items():
        if key not in (*START, *DAY) and _TIME_KEY.search(key) and re.search("[0-9]", str(value)):
            file.warn(f"The times under {quoted(key)} were not read. Name that key `start`.")
