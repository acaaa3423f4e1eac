"""whisper.cpp's JSON, Whisper's tables, and what both print. Whisper's JSON is read as JSONL."""

import re
from dataclasses import replace
from statistics import median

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
_COLUMNS = re.compile(r"\s*start([\t,;])end\1(speaker\1)?text[ \t]*\n")
# WhisperX and whisper.cpp write text with no times, but with who spoke.
_LABELLED = re.compile(r"\[SPEAKER_[0-9]+\]: |\(speaker [0-9?]\)")
# For the languages that put no spaces between words.
_USUAL_WORD_LENGTH = 8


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
        pieces.append(_piece(segment.get("text"), start, end, one_line(segment.get("speaker"))))
    return [_recording(pieces, file)]


def _read_table(file: File) -> list[Thread]:
    (_, header), *rows = [(n, r) for n, r in enumerate(file.text.split("\n"), 1) if r.strip()]
    mark = header.strip().removeprefix("start")[0]
    pieces: list[Piece] = []
    for number, row in rows:
        first, last, rest = [*row.split(mark, 2), "", ""][:3]
        has_speaker = "speaker" in header and mark in rest
        speaker, _, text = rest.partition(mark) if has_speaker else ("", "", rest)
        # Whisper writes whole milliseconds. Programs that copy its columns may write seconds.
        unit = 1 if "." in first + last else 1000
        start, end = offset(first, unit), offset(last, unit)
        if text and (start, end) != (None, None):
            pieces.append(_piece(text if mark == "\t" else _unquoted(text), start, end, speaker))
        elif end is None and row.strip(mark):
            file.faults.add(number, "no times, so it has those of the line before")
            pieces.append(Piece(one_line(row), pieces[-1].start if pieces else 0))
    return [_recording(pieces, file)]


def _unquoted(cell: str) -> str:
    """whisper.cpp doubles a quote within a cell. Its older versions put a backslash before it."""
    found = re.fullmatch(r'"(.*)"', cell.strip())
    return re.sub(r'["\\]"', '"', found[1]) if found else cell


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
    Format("whisper", lambda file: bool(_COLUMNS.match(file.opening)), _read_table),
    Format("whisper", _is_printed, _read_printed),
)
