"""What was said and what was on screen in a segment, as text for a model."""

import json
import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from cortex_common.errors import InvalidInput, some_of
from cortex_common.text import scrub

from .days import Segment, entries, read_content
from .marks import read_mark
from .paths import Journal

Form = Literal["speech", "prose", "screen"]
TITLE_CHARACTERS = 200
_DAY_SECONDS = 24 * 3600
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]")
_TIME = re.compile(r"([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2}))?(?:[.,][0-9]+)?\s*(?:([ap])m)?")


class SourceText(NamedTuple):
    """`warnings` name the files and lines that were left out or may have been misread."""

    text: str
    warnings: tuple[str, ...] = ()


class _Line(NamedTuple):
    offset: float
    text: str


def form_of(file_name: str) -> Form | None:
    """What a file in a segment's folder holds, going by its name."""
    name = file_name.lower()
    if name.endswith(("audio.jsonl", "_transcript.jsonl")):
        return "speech"
    if name.endswith("_transcript.md") or name == "imported.md":
        return "prose"
    return "screen" if name.endswith("screen.jsonl") else None


def read_segments(
    journal: Journal, segments: Iterable[Segment], *, speech: bool = True, screen: bool = True
) -> SourceText:
    """Each segment that has content, under a heading with its time range."""
    sections, warnings = [], list[str]()
    for segment in segments:
        transcript = read_segment(journal, segment, speech=speech, screen=screen)
        warnings += transcript.warnings
        if transcript.text:
            sections.append(f"{heading(segment, transcript.text)}\n{transcript.text}")
    return SourceText("\n\n".join(sections), tuple(warnings))


def heading(segment: Segment, text: str) -> str:
    """It ends in an import's title, unless the `text` below it has that."""
    stream = f" ({segment.stream})" if segment.stream else ""
    title = "" if (title := title_of(segment)) in text else f" {title}"
    return f"## {clock(segment.start)} - {clock(segment.end)}{stream}{title}"


def title_of(segment: Segment) -> str:
    return one_line(read_mark(segment.path).title)[:TITLE_CHARACTERS]


def read_segment(
    journal: Journal, segment: Segment, *, speech: bool = True, screen: bool = True
) -> SourceText:
    """A segment's lines in time order. Imported text counts as speech, and comes last."""
    wanted: dict[Form | None, bool] = {"speech": speech, "prose": speech, "screen": screen}
    names = [entry.name for entry in entries(journal, segment.path)]
    return read_files(journal, segment, sorted(n for n in names if wanted.get(form_of(n))))


def read_files(journal: Journal, segment: Segment, names: Iterable[str]) -> SourceText:
    """The named transcript files of a segment, merged."""
    lines, prose, warnings = list[_Line](), list[str](), list[str]()
    for name in names:
        path = segment.path / name
        try:
            text, warning = read_content(journal, path)
        except InvalidInput as error:
            warnings.append(str(error))
            continue
        faults = LineFaults()
        if form_of(name) == "prose":
            prose.append(text.strip("\n").rstrip())
        elif form_of(name) == "screen":
            lines += _screen_lines(_records(text, faults), faults)
        else:
            lines += _speech_lines(_records(text, faults), segment, faults)
        warnings += [f"{journal.relative(path)}: {w}" for w in (warning, *faults.sentences()) if w]
    lines.sort(key=lambda line: line.offset)
    timed = "\n".join(f"[{clock(segment.start + line.offset)}] {line.text}" for line in lines)
    return SourceText(scrub("\n\n".join(filter(None, [timed, *prose]))), tuple(warnings))


def clock(seconds: float) -> str:
    """Seconds into a day as HH:MM:SS."""
    minutes, second = divmod(int(seconds) % _DAY_SECONDS, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def folded(record: object) -> dict[str, Any]:
    """A JSON object with its keys in lower case. Anything else has no keys."""
    if not isinstance(record, dict):
        return {}
    return {key.strip().lower(): value for key, value in record.items()}


def one_line(value: object) -> str:
    """A JSON string or number as one line of plain text, which cannot pass for two entries."""
    if type(value) not in (str, int, float):
        return ""
    return " ".join(_CONTROL.sub(" ", scrub(str(value))).split())


class LineFaults(dict[str, list[int]]):
    """Line numbers by fault, so that a ruined file gives one warning and not thousands."""

    def add(self, number: int, fault: str) -> None:
        self.setdefault(fault, []).append(number)

    def sentences(self) -> Iterable[str]:
        for fault, numbers in self.items():
            yield f"line{'s' if len(numbers) > 1 else ''} {some_of(numbers, 5)}: {fault}."


def json_records(text: str) -> Iterable[dict[str, Any]]:
    """The objects of a transcript in JSON, read as they are for a model."""
    return _records(text, LineFaults()).values()


def _records(text: str, faults: LineFaults) -> dict[int, dict[str, Any]]:
    """Objects by line number or, in a file that was saved as one array, by position."""
    values = _parse(text) if text.lstrip().startswith("[") else None
    if not isinstance(values, list):
        # Not splitlines(), which also breaks at characters that JSON allows inside a string.
        values = [_parse(line) if line.strip() else {} for line in text.split("\n")]
    records = {}
    for number, value in enumerate(values, 1):
        if not isinstance(value, dict):
            faults.add(number, "skipped. Write one JSON object a line")
        elif value:
            records[number] = folded(value)
    return records


def _parse(text: str) -> object:
    text = text.strip().removesuffix(",")
    # A comma before the closing brace has only one meaning.
    if text.endswith("}"):
        text = text[:-1].rstrip().removesuffix(",") + "}"
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None


def _speech_lines(
    records: dict[int, dict[str, Any]], segment: Segment, faults: LineFaults
) -> list[_Line]:
    said: list[tuple[_Readings | None, str]] = []
    for position, (number, record) in enumerate(records.items()):
        if words := one_line(record.get("corrected")) or one_line(record.get("text")):
            start = record.get("start")
            readings = _readings(start, segment)
            if readings is None and start not in (None, ""):
                faults.add(number, "given the time of the line before. Write `start` as HH:MM:SS")
            said.append((readings, f"{_speaker(record)}: {words}"))
        elif not isinstance(record.get("text"), str) and (position or "start" in record):
            faults.add(number, "skipped. Put the words in `text`")
    offsets = _offsets([readings for readings, _ in said], segment.end - segment.start)
    return [_Line(offset, text) for offset, (_, text) in zip(offsets, said, strict=True)]


def _speaker(record: dict[str, Any]) -> str:
    speaker = one_line(record.get("speaker")).removesuffix(".0")
    name = f"Speaker {speaker}".strip() if speaker.isdigit() or not speaker else speaker
    emotion = one_line(record.get("emotion"))
    return f"{name} ({emotion})" if emotion and emotion.lower() != "neutral" else name


class _Readings(NamedTuple):
    """The seconds into its segment that a `start` means, read in either of two ways."""

    as_offset: float
    as_time_of_day: float


def _readings(start: object, segment: Segment) -> _Readings | None:
    if (seconds := _seconds(start)) is not None:
        return _Readings(seconds, seconds)
    if not (match := _TIME.fullmatch(one_line(start).lower())):
        return None
    first, second, third, half = int(match[1]), int(match[2]), match[3], match[4]
    hours = first % 12 + 12 * (half == "p") if half else first
    time_of_day = hours * 3600 + second * 60 + int(third or 0)
    # A segment may cross midnight, and a line may come a little before its segment.
    since_start = (time_of_day - segment.start + 3600) % _DAY_SECONDS - 3600
    if half:
        return _Readings(since_start, since_start)
    return _Readings(time_of_day if third else first * 60 + second, since_start)


def _offsets(starts: list[_Readings | None], length: int) -> list[float]:
    """For each line, the reading that fits the segment. Where both do, the other lines decide."""

    def miss(offset: float) -> float:
        return max(0, -offset, offset - length)

    lean = sum(miss(s.as_offset) - miss(s.as_time_of_day) for s in starts if s)
    offsets, latest = [], 0.0
    for start in starts:
        if start:
            latest = min(reversed(start) if lean > 0 else start, key=miss)
        offsets.append(latest)
    return offsets


def _seconds(value: object) -> float | None:
    try:
        seconds = float(one_line(value))
    except ValueError:
        return None
    return seconds if 0 <= seconds < 10**6 else None


def _screen_lines(records: dict[int, dict[str, Any]], faults: LineFaults) -> list[_Line]:
    lines, latest = [], 0.0
    for number, record in records.items():
        if record.get("error") or not (text := _frame_text(record)):
            continue
        if (seconds := _seconds(record.get("timestamp"))) is None:
            faults.add(number, "given the time of the line before. Write `timestamp` in seconds")
        else:
            latest = seconds
        lines.append(_Line(latest, text))
    return lines


def _frame_text(frame: dict[str, Any]) -> str:
    analysis, content = folded(frame.get("analysis")), frame.get("content")
    category = one_line(analysis.get("primary")) or one_line(analysis.get("visible"))
    description = one_line(analysis.get("visual_description"))
    details = []
    for name, value in (content if isinstance(content, dict) else {"content": content}).items():
        if value:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            details += f"{name}: {text}".splitlines()
    if not (category or description or details):
        return ""
    label = f"Screen ({category})" if category else "Screen"
    return "\n  ".join([f"{label}: {description}".rstrip(), *filter(str.strip, details)])
