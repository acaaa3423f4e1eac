"""whisper.cpp's JSON, Whisper's tables, and what both print. Whisper's JSON is read as JSONL."""

import contextlib
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from statistics import mean, median

from .....journal.transcripts import one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.json_values import as_object, as_objects
from ....reading.moments import header_dates
from ....reading.threads import Thread
from ..speakers import with_speakers
from ..stamps import number_in, offset
from ..utterances import Piece, Record, grouped, recording

_STAMP = r"([0-9:]{1,12}[.,][0-9]{1,3}s?)"
_PRINTED = re.compile(rf"\[ *{_STAMP} --?> +{_STAMP}\](.*)")
_LOG = re.compile(
    r"(?:whisper|ggml|output)_\w+ ?:|(?:main|system_info):|Detect(?:ing|ed) language"
    r"|warnings\.warn\(|\S+\.py:[0-9]+: \w+Warning"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKS = re.compile(r"\[(?:BLANK_AUDIO|SPEAKER_TURN)\]")
# WhisperX and whisper.cpp write text with no times, but with who spoke.
_LABELLED = re.compile(r"\[SPEAKER_[0-9]+\]: |\(speaker [0-9?]\)")
# For the languages that put no spaces between words.
_USUAL_WORD_LENGTH = 8
_SHORTEST_MILLISECONDS = 60


def _segments(file: File) -> list[Record]:
    return as_objects(as_object(file.json).get("transcription"))


def _is_json(file: File) -> bool:
    return "transcription" in file.keys and (
        "systeminfo" in file.keys or any("offsets" in segment for segment in _segments(file))
    )


def _read_json(file: File) -> list[Thread]:
    pieces = []
    for segment in _segments(file):
        times = as_object(segment.get("offsets") or segment.get("timestamps"))
        start, end = (offset(times.get(key), 1000) for key in ("from", "to"))
        pieces.append(_piece(segment.get("text"), start, end, one_line(segment.get("speaker"))))
    return [_recording(pieces, file)]


def _rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """By line number, with cells by column. The whole line is under the key ""."""
    lines = ((n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip("\t,; "))
    _, header = next(lines, (0, ""))
    mark = max("\t,;", key=header.count)
    columns = [name.strip('" ').lower() for name in header.split(mark)]
    if {"start", "end", "text"} <= set(columns):
        for number, line in lines:
            cells, last = _cells(line, mark), len(columns) - 1
            # The words may hold the mark without quotes.
            cells[last:] = [mark.join(cells[last:])]
            yield number, {**dict(zip(columns, cells, strict=False)), "": line}


def _cells(line: str, mark: str) -> list[str]:
    """Whisper's TSV has no quoting. Older versions of whisper.cpp put a backslash before quotes."""
    if mark != "\t":
        with contextlib.suppress(csv.Error):
            doubled = re.sub(r'\\"(?!$)', '""', line)
            return next(csv.reader([doubled], delimiter=mark, skipinitialspace=True))
    return line.split(mark)


def _is_table(file: File) -> bool:
    """Not a timetable, whose times are like 9:30."""
    starts = (row.get("start", "") for _, row in islice(_rows(file.opening), 5))
    return any(number_in(start) is not None or re.fullmatch(_STAMP, start) for start in starts)


def _unit(rows: Iterable[dict[str, str]]) -> int:
    """Whisper writes whole milliseconds. Programs that copy its columns may write seconds."""
    times = ((number_in(row.get("start")), number_in(row.get("end"))) for row in rows)
    spans = [end - start for start, end in times if start is not None and end is not None]
    is_whole = not any(span % 1 for span in spans)
    return 1000 if spans and is_whole and mean(spans) >= _SHORTEST_MILLISECONDS else 1


def _read_table(file: File) -> list[Thread]:
    rows, pieces = dict(_rows(file.text)), list[Piece]()
    unit = _unit(rows.values())
    for number, row in rows.items():
        start, end = offset(row.get("start"), unit), offset(row.get("end"), unit)
        if end is not None:
            pieces.append(_piece(row.get("text"), start, end, row.get("speaker", "")))
        else:
            file.faults.add(number, "no times, so it has those of the line before")
            pieces.append(Piece(one_line(row[""]), pieces[-1].start if pieces else 0))
    return [_recording(pieces, file)]


def _printed_lines(text: str) -> list[str]:
    lines = (line.strip() for line in _COLOUR.sub("", text).split("\n"))
    return [line for line in lines if line and not _LOG.match(line)]


def _is_printed(file: File) -> bool:
    if not ("->" in file.opening or _LABELLED.match(file.opening)):
        return False
    known = [bool(_PRINTED.match(x) or _LABELLED.match(x)) for x in _printed_lines(file.opening)]
    return sum(known) > 2 * (len(known) - sum(known))


def _read_printed(file: File) -> list[Thread]:
    pieces: list[Piece] = []
    for line in _printed_lines(file.text):
        if found := _PRINTED.match(line):
            pieces.append(_piece(found[3].removeprefix("  "), offset(found[1]), offset(found[2])))
        else:
            pieces.append(Piece(line, pieces[-1].start if pieces else 0))
    thread = _recording(pieces, file)
    thread.dates = header_dates(file.opening.partition("[")[0])
    return [thread]


def _piece(text: object, start: float | None, end: float | None, speaker: str = "") -> Piece:
    """A word begins with a space, and the rest of one does not."""
    is_attached = isinstance(text, str) and text[:1].isascii() and text[:1] != " "
    return Piece(one_line(text), start, end, speaker.strip("?"), is_attached)


def _are_words(pieces: list[Piece]) -> bool:
    """With --max-len 1, a segment is a word or a part of one."""
    return (
        len(pieces) > 5
        and not any(" " in piece.text for piece in pieces)
        and not all(piece.is_attached for piece in pieces)
        and median(len(piece.text) for piece in pieces) <= _USUAL_WORD_LENGTH
    )


def _recording(pieces: list[Piece], file: File) -> Thread:
    whole = grouped(pieces) if _are_words(pieces) else pieces
    spoken = (replace(piece, text=_MARKS.sub("", piece.text).strip()) for piece in whole)
    thread = recording("Whisper", spoken, file)
    thread.entries = with_speakers(thread.entries)
    return thread


WHISPER = (
    Format("whisper", _is_json, _read_json),
    Format("whisper", _is_table, _read_table),
    Format("whisper", _is_printed, _read_printed),
)
