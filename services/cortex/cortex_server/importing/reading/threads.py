"""What a file holds, whatever its format: threads of entries."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Any, Literal

# A chat gets a segment for each day, a recording one for every five minutes, and notes one each.
Kind = Literal["chat", "recording", "note"]


@dataclass(frozen=True, slots=True)
class Entry:
    """One message, utterance or note. One with no words is dropped."""

    text: str
    # A time by the clock, which is the owner's if it has no zone, or seconds from the thread's
    # start. All the entries of a thread use the same of the two.
    at: datetime | float = 0.0
    speaker: str = ""
    # The same in every export, and unique in its thread, or everywhere if that has no id.
    id: str = ""
    seconds: float = 0.0
    # Stored as it is, and neither shown nor searched.
    extra: Mapping[str, Any] | None = None


@dataclass
class Thread:
    """One conversation, recording or note."""

    kind: Kind
    entries: list[Entry]
    # None takes the file's name.
    title: str | None = None
    # The same in every export, and unique among all formats, like "chatgpt:<id>". With one, a
    # thread may be given in several parts. Without one, its source and its words identify it.
    id: str = ""
    # When it was last edited, so that an older export does not undo a newer one.
    revised: datetime | None = None
    # Its entries are all that it has, as with the times of a repeating event. Others are removed.
    is_complete: bool = False
    # What the content says of the start, if entries count from it: a time, or else values from a
    # header that may hold one. The file's name, its folder and its age supply the rest.
    began: datetime | time | None = None
    dates: list[str] = field(default_factory=list)
    # Whether the request's day and time move entries that are timed by the clock.
    movable: bool = False
    # What a recording says about itself. It is stored, but is not part of the transcript.
    about: dict[str, Any] = field(default_factory=dict)
