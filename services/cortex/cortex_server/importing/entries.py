"""Transcripts in JSON: an object a line, one array of them, or an object that holds the array."""

import contextlib
import json
import re
from datetime import UTC, datetime, time
from typing import Any

from ..journal.transcripts import folded, one_line
from .content import Content, Utterance
from .moments import DATE_KEYS, read_moment

# In order of preference.
_TEXT = ("corrected", "text", "content", "transcript", "utterance", "message")
_SPEAKER = ("speaker", "speaker_name", "speaker_label", "name", "author", "role", "who")
_START = ("start", "start_time", "starttime", "start_ms", "timestamp", "time", "ts", "offset")
_END = ("end", "end_time", "endtime", "end_ms")
_LISTS = ("segments", "utterances", "entries", "messages", "transcript")
_CLOCK = re.compile(r"(?:([0-9]{1,3}):)?([0-9]{1,3}):([0-5]?[0-9](?:[.,][0-9]+)?)")
_HOUR, _DAY = 3600, 86400

_Record = dict[str, Any]
_When = float | datetime | None


def looks_like_entries(text: str) -> bool:
    if not text.lstrip().startswith(("{", "[")):
        return False
    values = [value for _, value in _values(text)]
    with_words = sum(bool(_first(folded(value), _TEXT)) for value in values)
    return with_words > 0 and sum(isinstance(value, dict) for value in values) * 2 > len(values)


def read_entries(text: str) -> Content:
    content = Content("jsonl")
    entries: list[tuple[int, _Record]] = []
    for number, value in _values(text):
        record = folded(value)
        if not isinstance(value, dict):
            content.warn(number, "left out. Write one JSON object a line")
        elif _first(record, _TEXT):
            entries.append((number, record))
        elif not (entries or content.about or record.keys() & {*_TEXT}):
            content.about = record
        else:
            content.warn(number, "left out, as it has no words. Put them in `text`")
    content.dates = [
        one_line(value) for key, value in content.about.items() if DATE_KEYS.fullmatch(key)
    ]
    for (_, record), start in zip(entries, _starts(entries, content), strict=True):
        content.utterances.append(_utterance(record, start))
    return content


def _values(text: str) -> list[tuple[int, object]]:
    """Values by line or, in a file that is one array, by position."""
    whole = _parse(text)
    if isinstance(whole, dict):
        record = folded(whole)
        key = next((key for key in _LISTS if isinstance(record.get(key), list)), None)
        if key is None:
            return [(1, whole)]
        items = record.pop(key)
        # Beside the list, the words are only the same ones again in one piece.
        header = {key: value for key, value in record.items() if key not in _TEXT}
        return [(0, header), *enumerate(items, 1)]
    if isinstance(whole, list):
        return list(enumerate(whole, 1))
    lines = enumerate(text.split("\n"), 1)
    return [(number, _parse(line)) for number, line in lines if line.strip("[], \t")]


def _parse(text: str) -> object:
    text = text.strip().removesuffix(",")
    if text.endswith("}"):
        text = text[:-1].rstrip().removesuffix(",") + "}"
    try:
        return json.loads(text, strict=False, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return None


def _first(record: _Record, keys: tuple[str, ...]) -> str:
    """The first of the keys that has a value."""
    return next((key for key in keys if one_line(record.get(key))), "")


def _when(record: _Record, keys: tuple[str, ...]) -> _When:
    key = _first(record, keys)
    value = one_line(record.get(key))
    if clock := _CLOCK.fullmatch(value):
        return int(clock[1] or 0) * _HOUR + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    with contextlib.suppress(ValueError):
        seconds = float(value.removesuffix("s")) / (1000 if key.endswith("_ms") else 1)
        if 0 <= seconds < 10**6:
            return seconds
    day, at = read_moment(value)
    if at and day:
        return datetime.combine(day, at)
    return at.hour * _HOUR + at.minute * 60 + at.second if at else None


def _starts(entries: list[tuple[int, _Record]], content: Content) -> list[float]:
    """Seconds into the recording. Sets `content.began` if the entries go by the clock."""
    whens = [_when(record, _START) for _, record in entries]
    first = next((i for i, when in enumerate(whens) if when is not None), None)
    origin = None if first is None else whens[first]
    if isinstance(origin, datetime):
        kin = [
            w for w in whens if isinstance(w, datetime) and bool(w.tzinfo) == bool(origin.tzinfo)
        ]
        content.began = origin = min(kin)
    elif first is not None and origin is not None:
        record = entries[first][1]
        # No recording is silent for its first hour, so this is a time of day.
        if _HOUR <= origin < _DAY and ":" in one_line(record[_first(record, _START)]):
            content.began = datetime.fromtimestamp(int(origin), UTC).time()
    starts, latest = [], 0.0
    for (number, record), when in zip(entries, whens, strict=True):
        if (start := _offset(when, origin, content.began, latest)) is not None:
            latest = start
        elif origin is not None or _first(record, _START):
            content.warn(number, "given the time of the line before. Write `start` as HH:MM:SS")
        starts.append(latest)
    return starts


def _offset(when: _When, origin: _When, began: datetime | time | None, last: float) -> float | None:
    if isinstance(when, datetime) or isinstance(origin, datetime):
        if isinstance(when, datetime) and isinstance(origin, datetime):
            alike = bool(when.tzinfo) == bool(origin.tzinfo)
            return (when - origin).total_seconds() if alike else None
        return None
    if when is None or origin is None or began is None:
        return when
    # The clock goes round at midnight, and a line may be a little out of order.
    return last + (when - int(origin) - last + _HOUR) % _DAY - _HOUR


def _utterance(record: _Record, start: float) -> Utterance:
    text, speaker = _first(record, _TEXT), _first(record, _SPEAKER)
    began, ended = _when(record, _START), _when(record, _END)
    length = ended - began if isinstance(began, float) and isinstance(ended, float) else 0
    used = {text, speaker, _first(record, _START), _first(record, _END), "start", "speaker"}
    extra = {key: value for key, value in record.items() if key not in used}
    if text == "corrected" and "text" in extra:
        extra["uncorrected"] = extra.pop("text")
    words, name = one_line(record[text]), one_line(record.get(speaker))
    return Utterance(start, start + max(length, 0), words, name, extra)
