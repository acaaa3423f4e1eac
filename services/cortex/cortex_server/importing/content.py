"""What a file holds, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Any, Literal

from cortex_common.errors import some_of

Format = Literal["text", "markdown", "vtt", "srt", "jsonl"]
_LINES_NAMED = 5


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
    _faults: dict[str, list[int]] = field(default_factory=dict)

    def warn(self, line: int, fault: str) -> None:
        self._faults.setdefault(fault, []).append(line)

    @property
    def warnings(self) -> list[str]:
        """One for each kind of fault, so that a ruined file does not give thousands."""
        sentences = []
        for fault, lines in self._faults.items():
            named = some_of(lines, _LINES_NAMED)
            sentences.append(f"line{'s' if len(lines) > 1 else ''} {named}: {fault}.")
        return sentences
