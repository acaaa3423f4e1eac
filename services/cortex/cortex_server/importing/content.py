"""What a file holds, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Any, Literal

from ..journal.transcripts import LineFaults

Format = Literal["text", "markdown", "vtt", "srt", "jsonl"]


@dataclass(frozen=True)
class Utterance:
    """`start` and `end` are seconds into the recording."""

    start: float
    end: float
    text: str
    speaker: str = ""
    # The entry's other keys, which are stored as they came.
    extra: dict[str, Any] = field(default_factory=dict)


@dataclass
class Content:
    """Either `prose` or `utterances`."""

    format: Format
    prose: str = ""
    utterances: list[Utterance] = field(default_factory=list)
    # What a recording says about itself. It is stored, but is not part of the transcript.
    about: dict[str, Any] = field(default_factory=dict)
    # The values in its header that may say when it was made.
    dates: list[str] = field(default_factory=list)
    # When the first utterance was, if they are timed by the clock.
    began: datetime | time | None = None
    _faults: LineFaults = field(default_factory=LineFaults)

    def warn(self, line: int, fault: str) -> None:
        self._faults.add(line, fault)

    @property
    def warnings(self) -> list[str]:
        return list(self._faults.sentences())
