"""Splitting a document into passages."""

from collections.abc import Iterator

PASSAGE_CHARACTERS = 1200
# Where a passage may end, from best to worst.
_BREAKS = ((". ", "? ", "! ", "。", "？", "！"), (" ", "\t"))


def split_passages(text: str) -> Iterator[str]:
    """As many whole lines as fit in each passage. Nothing is lost but white space between them."""
    start = 0
    while start < len(text):
        window = text[start : start + PASSAGE_CHARACTERS + 1]
        length = len(window) if len(window) <= PASSAGE_CHARACTERS else _length(window)
        if passage := window[:length].strip():
            yield passage
        start += length


def _length(window: str) -> int:
    """Where to cut `window`, which is one character too long."""
    if line_end := max(window.rfind("\n"), window.rfind("\r")) + 1:
        return line_end
    for marks in _BREAKS:
        found = max(window.rfind(m, PASSAGE_CHARACTERS // 2, PASSAGE_CHARACTERS) for m in marks)
        if found >= 0:
            return found + 1
    return PASSAGE_CHARACTERS
