"""From a transcriber's pieces, whether words or sentences, to a recording's entries."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from cortex_common.errors import InvalidInput

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.threads import Entry, Thread
from .stamps import NO_TIME, offset

Record = dict[str, Any]
_PAUSE_SECONDS = 1.5
# Words with no punctuation and no pause would otherwise all have the first one's time.
_LONGEST_SECONDS = 60
_SENTENCE_END = re.compile(r"[.?!。？！؟।][\"'”’)]?$")
_ABBREVIATION = re.compile(r"(?:Mrs?|Ms|Dr|Prof|St|vs|[A-Z]|(?:\w\.)+\w)\.")
_UNSPACED = re.compile(r"[\u3000-\u30ff\u3400-\u9fff\uff00-\uff65]{2}")


@dataclass(frozen=True, slots=True)
class Piece:
    text: str
    start: float | None
    end: float | None = None
    speaker: str = ""
    # Punctuation or the rest of a word, which has no space before it.
    is_attached: bool = False


def piece_of(record: Record, text: object, speaker: object, per_second: int = 1) -> Piece:
    start, end = (offset(record.get(key), per_second) for key in ("start", "end"))
    return Piece(one_line(text), start, end, one_line(speaker))


def grouped(words: Iterable[Piece]) -> Iterator[Piece]:
    """Words as utterances, which end with a sentence, a pause or a change of speaker."""
    group: list[Piece] = []
    heard = None
    for word in words:
        if not word.text:
            continue
        if group and not word.is_attached and _parts(group, heard, word):
            yield _joined(group, heard)
            group = []
        group.append(word)
        heard = word.end or word.start or heard
    if group:
        yield _joined(group, heard)


def _parts(group: list[Piece], heard: float | None, word: Piece) -> bool:
    first, last = group[0], group[-1].text
    if word.speaker and word.speaker != first.speaker:
        return True
    if word.start is None:
        return False
    sentence_end = "".join(p.text for p in group[-2:]) if group[-1].is_attached else last
    return (
        (bool(_SENTENCE_END.search(last)) and not _ABBREVIATION.fullmatch(sentence_end))
        or (heard is not None and word.start - heard > _PAUSE_SECONDS)
        or word.start - (first.start or 0) > _LONGEST_SECONDS
    )


def _joined(group: list[Piece], end: float | None) -> Piece:
    parts = [group[0].text]
    for word in group[1:]:
        is_close = word.is_attached or _UNSPACED.match(parts[-1][-1] + word.text[0])
        parts.append(word.text if is_close else f" {word.text}")
    start = next((word.start for word in group if word.start is not None), None)
    return replace(group[0], text="".join(parts), start=start, end=end)


def recording(name: str, pieces: Iterable[Piece], file: File) -> Thread:
    """`name` is the program's, for the refusal of a result that has no words."""
    entries, at = [], 0.0
    for number, piece in enumerate(pieces, 1):
        if piece.start is not None:
            at = piece.start
        elif piece.text:
            file.faults.add(number, NO_TIME)
        if piece.text:
            seconds = max((piece.end or at) - at, 0)
            entries.append(Entry(piece.text, at, piece.speaker, seconds=seconds))
    return Thread("recording", some_words(name, entries))


def some_words(name: str, entries: list[Entry]) -> list[Entry]:
    if not (entries := [entry for entry in entries if entry.text.strip()]):
        raise InvalidInput(
            f"No words were found in this {name} transcript. Check that the recording has speech "
            "in it, and export it again."
        )
    return entries
