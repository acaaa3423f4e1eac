"""whisper.cpp's JSON, Whisper's TSV, and what both print. Whisper's own JSON is read as JSONL."""

import re
from collections.abc import Iterable
from dataclasses import replace

from .....journal.transcripts import one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import header_dates
from ....reading.threads import Thread
from ..speakers import with_speakers
from ..stamps import offset
from ..utterances import Piece, Record, grouped, object_in, objects_in, recording

_STAMP = r"([0-9:]{1,12}[.,][0-9]{1,3}s?)"
_PRINTED = re.compile(rf"\[ *{_STAMP} --?> +{_STAMP}\](.*)")
_LOG = re.compile(
    r"(?:whisper|ggml|output)_\w+ ?:|(?:main|system_info):|Detect(?:ing|ed) language"
    r"|warnings\.warn\(|\S+\.py:[0-9]+: \w+Warning"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKS = re.compile(r"\[(?:BLANK_AUDIO|SPEAKER_TURN)\]")
_COLUMNS = re.compile(r"\s*start\tend\t(speaker\t)?text[ \t]*\n")


def _segments(file: File) -> list[Record]:
    return objects_in(object_in(file.json).get("transcription"))


def _is_json(file: File) -> bool:
    return "transcription" in file.keys and (
        "systeminfo" in file.keys or any("offsets" in segment for segment in _segments(file))
    )


def _read_json(file: File) -> list[Thread]:
    pieces = []
    for segment in _segments(file):
        times = object_in(segment.get("offsets") or segment.get("timestamps"))
        start, end = (offset(times.get(key), 1000) for key in ("from", "to"))
        text, speaker = segment.get("text"), one_line(segment.get("speaker")).strip("?")
        is_attached = isinstance(text, str) and text[:1].isascii() and text[:1] != " "
        pieces.append(Piece(one_line(text), start, end, speaker, is_attached))
    # With --max-len 1, a segment is a word or a part of one.
    if len(pieces) > 5 and not any(" " in piece.text for piece in pieces):
        pieces = list(grouped(pieces))
    return [_recording(pieces, file)]


def _read_table(file: File) -> list[Thread]:
    (_, header), *rows = [(n, r) for n, r in enumerate(file.text.split("\n"), 1) if r.strip()]
    pieces: list[Piece] = []
    for number, row in rows:
        start, end, rest = [*row.split("\t", 2), "", ""][:3]
        speaker, _, text = rest.partition("\t") if "speaker" in header else ("", "", rest)
        # Whisper writes whole milliseconds. Programs that copy its columns may write seconds.
        unit = 1 if "." in start + end else 1000
        if "\t" in row:
            pieces.append(Piece(one_line(text), offset(start, unit), offset(end, unit), speaker))
        else:
            file.faults.add(number, "no times, so it has those of the line before")
            pieces.append(Piece(one_line(row), pieces[-1].start if pieces else 0))
    return [_recording(pieces, file)]


def _printed_lines(text: str) -> list[str]:
    lines = (line.strip() for line in _COLOUR.sub("", text).split("\n"))
    return [line for line in lines if line and not _LOG.match(line)]


def _is_printed(file: File) -> bool:
    if "->" not in file.opening:
        return False
    timed = [bool(_PRINTED.match(line)) for line in _printed_lines(file.opening)]
    return sum(timed) > 2 * (len(timed) - sum(timed))


def _read_printed(file: File) -> list[Thread]:
    pieces: list[Piece] = []
    for line in _printed_lines(file.text):
        if found := _PRINTED.match(line):
            pieces.append(Piece(one_line(found[3]), offset(found[1]), offset(found[2])))
        else:
            pieces.append(Piece(line, pieces[-1].start if pieces else 0))
    thread = _recording(pieces, file)
    thread.dates = header_dates(file.opening.partition("[")[0])
    return [thread]


def _recording(pieces: Iterable[Piece], file: File) -> Thread:
    spoken = (replace(piece, text=_MARKS.sub("", piece.text).strip()) for piece in pieces)
    thread = recording("Whisper", spoken, file)
    thread.entries = with_speakers(thread.entries)
    return thread


WHISPER = (
    Format("whisper", _is_json, _read_json),
    Format("whisper", lambda file: bool(_COLUMNS.match(file.opening)), _read_table),
    Format("whisper", _is_printed, _read_printed),
)
