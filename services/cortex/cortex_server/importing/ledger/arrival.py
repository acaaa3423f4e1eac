"""A thread on its way in: cleaned, dated and titled."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from cortex_common.errors import InvalidInput
from cortex_common.text import scrub

from ...journal.transcripts import TITLE_CHARACTERS, one_line
from ..reading.dating import Start, start_of, timed
from ..reading.file import File
from ..reading.threads import Entry, Thread
from ..reading.titles import title_from
from .rows import Row, digest, digest_of, fingerprint, wall_of

# An entry is never split, and all of a segment must fit in the search index.
MAX_ENTRY_CHARACTERS = 4_000_000
_SPEAKER_CHARACTERS = 200
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


@dataclass(frozen=True)
class Arrival:
    thread: Thread
    title: str
    start: Start
    zone: ZoneInfo
    modified: datetime | None

    @cached_property
    def key(self) -> str:
        """Empty unless the thread has an id of its own."""
        return self.thread.id and digest(self.thread.id)

    @cached_property
    def rows(self) -> list[Row]:
        entries = sorted(timed(self.thread, self.start.at, self.zone), key=_instant)
        return [self._row(at, entry) for at, entry in entries]

    @cached_property
    def words(self) -> str:
        return "" if self.key else fingerprint(self.rows)

    @cached_property
    def digest(self) -> str:
        """Differs whenever storing it could change anything."""
        return digest(self.title, digest_of(ascii(row[:4]) for row in self.rows))

    @property
    def revised(self) -> float:
        at = self.thread.revised
        return (at if at.tzinfo else at.replace(tzinfo=UTC)).timestamp() if at else 0

    @property
    def made(self) -> float:
        """A hint of how recent its export is, for telling which of two files is the newer."""
        if self.thread.kind == "chat":
            return 0 if self.key else self.rows[-1].wall // 60
        return self.modified.timestamp() if self.key and self.modified else 0

    @property
    def is_relative(self) -> bool:
        """Whether its entries lie wherever its start does."""
        return not isinstance(self.thread.entries[0].at, datetime)

    def _row(self, at: datetime, entry: Entry) -> Row:
        own_id = entry.id and one_line(entry.id)
        seconds = entry.seconds if 0 < entry.seconds < 10**6 else 0
        length = math.ceil(round(at.microsecond / 10**6 + seconds, 3)) if seconds else 0
        return Row(wall_of(at), entry.text, entry.speaker, own_id, length, entry.extra, at.fold)


def arrival_of(thread: Thread, file: File, *, insist: bool) -> Arrival | None:
    """None if it has no words. See `start_of` for `insist`."""
    entries = [clean for entry in thread.entries if (clean := _cleaned(entry)).text]
    if not entries:
        return None
    thread = replace(thread, entries=entries)
    title = title_from(file.path) if thread.title is None else thread.title
    start = start_of(thread, file, insist=insist)
    return Arrival(
        thread, _clean(one_line(title))[:TITLE_CHARACTERS], start, file.options.zone, file.modified
    )


def _cleaned(entry: Entry) -> Entry:
    if len(entry.text) > MAX_ENTRY_CHARACTERS:
        raise InvalidInput(f"The text is over {MAX_ENTRY_CHARACTERS:,} characters. Split it.")
    text = _clean(entry.text.replace("\r\n", "\n")).strip("\n").rstrip()
    speaker = _clean(one_line(entry.speaker))[:_SPEAKER_CHARACTERS]
    if (text, speaker) == (entry.text, entry.speaker):
        return entry
    return replace(entry, text=text, speaker=speaker)


def _clean(text: str) -> str:
    return unicodedata.normalize("NFC", scrub(_CONTROL.sub(" ", text)))


def _instant(timed_entry: tuple[datetime, Entry]) -> float:
    return timed_entry[0].timestamp()
