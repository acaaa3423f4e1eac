"""Cutting a file's content into what each segment will hold."""

import json
import math
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from typing import Any

from cortex_common.errors import InvalidInput
from cortex_common.text import scrub

from ..journal.transcripts import clock
from .content import Content, Utterance

SEGMENT_SECONDS = 300
PROSE_SECONDS = 60
MAX_SEGMENTS = 5000


@dataclass(frozen=True)
class Piece:
    start: datetime
    seconds: int
    file_name: str
    text: str


def cut(content: Content, start: datetime, name: str) -> list[Piece]:
    """Five minutes a piece, with none for a silence and none across midnight."""
    if content.prose:
        return [Piece(start, PROSE_SECONDS, "imported.md", content.prose + "\n")]

    def local(offset: float) -> datetime:
        # By way of UTC, since the clocks may change during a recording.
        return (start.astimezone(UTC) + timedelta(seconds=offset)).astimezone(start.tzinfo)

    def bounds(utterance: Utterance) -> tuple[int, int]:
        offset = math.floor(utterance.start)
        at, window = local(offset), offset // SEGMENT_SECONDS * SEGMENT_SECONDS
        midnight = datetime.combine(at.date(), time(), at.tzinfo)
        today, tomorrow = (
            int(moment.timestamp() - start.timestamp())
            for moment in (midnight, midnight + timedelta(days=1))
        )
        return max(window, today), min(window + SEGMENT_SECONDS, tomorrow)

    pieces: list[Piece] = []
    for (first, limit), group in groupby(sorted(content.utterances, key=lambda u: u.start), bounds):
        said = list(group)
        last = max(max(math.ceil(one.end), math.floor(one.start) + 1) for one in said)
        about = {"about": content.about} if content.about and not pieces else {}
        header = {"imported": {"name": name, "format": content.format, **about}}
        rows = [header, *(_entry(one, first) for one in said)]
        text = scrub("".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows))
        pieces.append(Piece(local(first), min(last, limit) - first, "imported_audio.jsonl", text))
    if len(pieces) > MAX_SEGMENTS:
        raise InvalidInput(f"The file would make over {MAX_SEGMENTS:,} segments. Split it.")
    return pieces


def _entry(utterance: Utterance, segment_start: int) -> dict[str, Any]:
    speaker = {"speaker": utterance.speaker} if utterance.speaker else {}
    start = clock(utterance.start - segment_start)
    return {"start": start, **speaker, **utterance.extra, "text": utterance.text}
