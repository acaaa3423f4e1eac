"""Notices segments whose transcripts are new or have changed."""

import contextlib
import hashlib
import os
from collections.abc import Iterable
from typing import NamedTuple

from cortex_common.errors import InvalidInput

from ..journal.days import Segment, entries, segments
from ..journal.marks import read_mark
from ..journal.paths import Journal
from ..journal.transcripts import form_of


class Sighting(NamedTuple):
    """A segment that has a transcript. Times are epoch milliseconds."""

    segment: Segment
    # Differs whenever the transcripts do.
    stamp: str
    # When a transcript last changed, and when any file other than an output did.
    changed_ts: int
    touched_ts: int

    @property
    def key(self) -> str:
        return f"{self.segment.stream}/{self.segment.name}"


def survey(journal: Journal, days: Iterable[str]) -> list[Sighting]:
    """Only these days are looked at, so the cost does not grow with the journal."""
    found = []
    for day in days:
        # A day that is a link out of the journal.
        with contextlib.suppress(InvalidInput):
            found += [_sight(journal, segment) for segment in segments(journal, day)]
    return [sighting for sighting in found if sighting]


def not_held(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Without the segments of a large import, which would each cost model calls."""
    return [sighting for sighting in sightings if not read_mark(sighting.segment.path).held]


def _sight(journal: Journal, segment: Segment) -> Sighting | None:
    transcripts, changed, touched = [], 0, 0
    for entry in entries(journal, segment.path):
        is_transcript = form_of(entry.name) is not None
        if not entry.is_file() or (_may_be_output(entry) and not is_transcript):
            continue
        try:
            stat = entry.stat()
        except OSError:
            continue
        # A copy may keep an old modification time, but never an old ctime.
        touched = max(touched, stat.st_ctime_ns // 1_000_000)
        if is_transcript:
            changed = max(changed, stat.st_ctime_ns // 1_000_000)
            transcripts.append((entry.name, stat.st_size, stat.st_mtime_ns))
    if not transcripts:
        return None
    stamp = hashlib.sha256(ascii(sorted(transcripts)).encode()).hexdigest()[:12]
    return Sighting(segment, stamp, changed, touched)


def _may_be_output(entry: os.DirEntry[str]) -> bool:
    return entry.name.lower().endswith((".md", ".json"))
