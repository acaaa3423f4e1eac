"""An SSE event id: which answers a client has had, in a form that any gateway can resume from.

Answers do not arrive in the order of their times, so a time alone would lose or repeat some. The
id is a time from which to replay, and the answers since then that are to be skipped.
"""

import hashlib
import re
from dataclasses import dataclass, field

from ...refusals import Refusal

# Far longer than a run takes from stamping its last event to publishing it.
DISORDER_MS = 30_000
# Keeps the id within the 8 KiB that proxies allow a header.
MOST_LISTED = 300
_FORM = re.compile(r"1\.[0-9]{1,15}(\.[0-9a-f]{11,24})*")


@dataclass
class Cursor:
    since_ts: int
    _had: dict[str, int] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Cursor":
        if not _FORM.fullmatch(text):
            raise Refusal("INVALID_ARGUMENT", "Last-Event-ID: send an id of this stream unchanged.")
        _, since, *entries = text.split(".")
        return cls(int(since), {entry[:10]: int(since) + int(entry[10:], 16) for entry in entries})

    def __str__(self) -> str:
        entries = (f"{mark}{ts - self.since_ts:x}" for mark, ts in self._had.items())
        return ".".join(["1", str(self.since_ts), *entries])

    def has(self, use_id: str) -> bool:
        return _mark(use_id) in self._had

    def add(self, use_id: str, ts: int) -> None:
        self._had[_mark(use_id)] = ts
        self.since_ts = max(self.since_ts, ts - DISORDER_MS)
        if len(self._had) > MOST_LISTED:
            self.since_ts = max(self.since_ts, min(self._had.values()) + 1)
        self._had = {mark: at for mark, at in self._had.items() if at >= self.since_ts}


def _mark(use_id: str) -> str:
    return hashlib.sha256(use_id.encode()).hexdigest()[:10]
