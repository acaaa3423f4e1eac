"""Otter's export as text, or as a document."""

import re

from cortex_common.errors import quoted

from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import either_way_in, header_dates, read_moment
from ....reading.threads import Thread
from ..utterances import some_words
from .turns import Heading, headings_in, is_conversation, plain_lines, turns_of, with_summary

_FOOTER = re.compile(r"(?:- ?[0-9]+ ?- )?Transcribed by https://otter\.ai/?(?: - ?[0-9]+ ?-)?")
# As in "Wed, Mar 4, 2026 10:15AM • 45:10", which ends with the length.
_WHEN = re.compile(r"(.{6,60}[0-9]\s?[AP]M)\s*• [0-9:]{4,8}")
# Its text export has two spaces on each side of the time.
_FIRST_HEADING = re.compile(r"\S.{0,80}  0:[0-9]{2}  \n\S")
_ANY_HEADING = re.compile(r"[0-9]:[0-9]{2}\**[ \t\xa0]*$", re.MULTILINE)


def _parsed(text: str) -> tuple[list[str], list[Heading], bool]:
    """The lines, their headings, and whether the text says that it is Otter's."""
    every = plain_lines(text)
    # A PDF has the footer on every page.
    lines = [line for line in every if not _FOOTER.fullmatch(line)]
    is_signed = bool(every and _FOOTER.fullmatch(every[-1])) or any(
        line == "SUMMARY KEYWORDS" or _WHEN.fullmatch(line) for line in lines[:4]
    )
    is_signed = is_signed or bool(_FIRST_HEADING.match(text))
    headings = headings_in(lines, is_certain=is_signed)
    return lines, [h for h in headings if not _WHEN.fullmatch(lines[h.index])], is_signed


def _recognises(file: File) -> bool:
    if not _ANY_HEADING.search(file.opening):
        return False
    lines, headings, is_signed = _parsed(file.opening)
    if len(file.head) < file.size and not is_signed and headings_in(lines[:3], is_certain=True):
        is_signed = bool(_FOOTER.search(file.text[-200:]))
        headings = headings_in(lines, is_certain=is_signed)
    return bool(headings) and (is_signed or is_conversation(lines, headings))


def _read(file: File) -> list[Thread]:
    lines, headings, _ = _parsed(file.text)
    thread = Thread("recording", some_words("Otter", turns_of(lines, headings)))
    above = lines[: headings[0].index]
    thread.dates = header_dates("\n".join(above))
    for index, line in enumerate(above[:2]):
        if found := _WHEN.fullmatch(line):
            thread.title = above[0] if index else None
            thread.dates, thread.about = [found[1]], {"header": line}
            above = above[index + 1 :]
            if not (read_moment(found[1]).day or either_way_in(found[1])):
                file.warn(f"The date {quoted(found[1])} has no year, so it was not used.")
            break
    thread.entries = with_summary(above, thread.entries)
    return [thread]


OTTER = Format("otter", _recognises, _read, in_documents=True)
