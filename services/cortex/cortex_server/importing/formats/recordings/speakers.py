"""Telling "Name: words" from words that have a colon in them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...reading.threads import Entry

_NUMBERED = re.compile(r"[\[(](speaker[ _]?(?:[0-9]{1,3}|[a-z?]))[\])]:? *(?=\S)", re.IGNORECASE)
_BRACKETED = re.compile(r"\[([^\[\]]{1,80})\]: +(?=\S)")
# A colon may be part of a name only in brackets, as in "Ann (pronouns: she)".
_LABEL = re.compile(r"((?:\([^()]{0,60}\)|[^:：]){1,100}+)(?:: +|： *)(?=\S)")
_PLAIN = re.compile(r"[^\W\d][\w.'\u2019 -]{0,39}")
_ANONYMOUS = re.compile(r"(?:unknown )?speaker(?:[ _]?[0-9]{1,3}| [a-z])?", re.IGNORECASE)


def split_label(text: str) -> tuple[str, str]:
    """What may be a name, and the words after it. The name is empty if there is none."""
    found = _NUMBERED.match(text) or _BRACKETED.match(text) or _LABEL.match(text)
    return (found[1].strip(), text[found.end() :]) if found else ("", text)


def is_anonymous(name: str) -> bool:
    return bool(_ANONYMOUS.fullmatch(name))


def looks_like_name(text: str) -> bool:
    """Short, and not written as a sentence is."""
    words = re.sub(r"\([^()]*\)", "", text[:200]).split()
    in_lower_case = sum(word[0].islower() for word in words)
    if not 0 < len(words) <= 10 or len(text) > 100 or re.search(r"[?!。、，？！]", text):
        return False
    return len(words) <= 2 or in_lower_case * 2 <= len(words)


def names_in(texts: Sequence[str]) -> set[str]:
    """The labels that are speakers. Where few texts have one, it takes more to be believed."""
    counts = Counter(label for text in texts if (label := split_label(text)[0]))
    if counts.total() >= max(5, len(texts) * 0.9) and len(counts) * 2 <= len(texts):
        return set(counts)
    likely = {n for n in counts if counts[n] > 1 or _PLAIN.fullmatch(n) or looks_like_name(n)}
    if sum(counts[name] for name in likely) * 2 > len(texts):
        return likely
    # Some programs give the name only when the speaker changes.
    regular = {n for n in counts if counts[n] > 2 and not n[0].islower() and looks_like_name(n)}
    return set(filter(is_anonymous, counts)) | (regular if len(regular) > 1 else set())


def with_speakers(entries: list[Entry]) -> list[Entry]:
    names = names_in(["" if entry.speaker else entry.text for entry in entries])
    return [
        replace(entry, speaker=name, text=words) if name in names and not entry.speaker else entry
        for entry in entries
        for name, words in [split_label(entry.text)]
    ]
