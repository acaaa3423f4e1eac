"""Transcripts written as documents, such as those that head each turn with "Name  M:SS"."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ....reading.threads import Entry
from ..speakers import is_anonymous, looks_like_name
from ..stamps import clock_seconds

_STAMP = re.compile(r"(?:[0-9]{1,2}:)?[0-9]{1,3}:[0-5][0-9]")
_MARKDOWN = re.compile(r"^#{1,6} +|\*\*|!\[[^\[\]]{0,200}\]\([^()]*\)|\{#[^{}]{1,40}\}")


@dataclass(frozen=True)
class Heading:
    index: int
    name: str
    # The white space between the name and the time.
    gap: str
    at: float


def plain_lines(text: str) -> list[str]:
    """The lines that have words, without the marks that saving as Markdown adds."""
    lines = (_MARKDOWN.sub("", line).replace("\xa0", " ") for line in text.splitlines())
    unescaped = (re.sub(r"\\([-\[\]_*.!#+()&<>=~|])", r"\1", line).strip() for line in lines)
    return [line for line in unescaped if line]


def headings_in(lines: list[str], *, is_certain: bool) -> list[Heading]:
    """If the format `is_certain`, a heading may have one space, as in a PDF, or no name."""
    found = []
    for index, line in enumerate(lines):
        if len(line) < 160 and _STAMP.fullmatch(stamp := line.split()[-1]):
            name = (before := line.removesuffix(stamp)).rstrip()
            found.append(Heading(index, name, before[len(name) :], clock_seconds(stamp) or 0.0))
    wide = [heading for heading in found if heading.gap not in ("", " ")]
    if not is_certain:
        return wide
    if len(wide) * 2 <= sum(bool(heading.name) for heading in found):
        counts = Counter(heading.name for heading in found)
        wide = [h for h in found if counts[h.name] > 2 or _could_speak(h.name)]
    named = {heading.index for heading in wide}
    return [heading for heading in found if heading.index in named or not heading.name]


def _could_speak(name: str) -> bool:
    """Not "See you at", which is a line of speech that ends in a time."""
    return looks_like_name(name) and "•" not in name and not name.split()[-1].islower()


def is_conversation(lines: list[str], headings: list[Heading]) -> bool:
    """Whether headings alone show a transcript, and not an agenda or a list of chapters."""
    if len(headings) < 2 or headings[0].index > min(20, len(lines) / 3):
        return False
    steps = list(pairwise(headings))
    sound = sum(b.index > a.index + 1 and b.at >= a.at for a, b in steps)
    names = [heading.name for heading in headings]
    are_people = all(is_anonymous(n) or (" " in n and n.istitle()) for n in names)
    take_turns = len(set(names)) * 3 <= len(names) * 2
    is_early = headings[0].at < 5 * 60
    return sound >= len(steps) * 0.8 and (
        (is_early and (are_people or take_turns)) or (take_turns and len(names) > 9)
    )


def turns_of(lines: list[str], headings: list[Heading]) -> list[Entry]:
    ends = [*(heading.index for heading in headings), len(lines)][1:]
    return [
        Entry("\n".join(lines[heading.index + 1 : end]), heading.at, heading.name)
        for heading, end in zip(headings, ends, strict=True)
    ]


def with_summary(lines: list[str], entries: list[Entry]) -> list[Entry]:
    """What stands above a transcript is its first entry, so that it can be found."""
    return [Entry("\n".join(lines)), *entries] if lines else entries
