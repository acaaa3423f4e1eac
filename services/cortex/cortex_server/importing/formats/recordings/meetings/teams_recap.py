"""Text copied from Teams' recap page, which has each time spelled out for screen readers.

A turn opens with the speaker's initials, the name, and "1 minute 5 seconds1:05". Each of its
paragraphs is headed "Name 1 minute 5 seconds".
"""

import re

from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import header_dates, opens_with_date
from ....reading.threads import Thread
from ..speakers import looks_like_name
from ..stamps import HOUR
from ..utterances import some_words
from .teams import without_notices
from .turns import Heading, plain_lines, turns_of, with_summary

_SPELLED = (
    r"(?:([0-9]{1,2}) (?:hours?|horas?|heures?|Stunden?|or[ae]|uur) ?)?"
    r"(?:([0-9]{1,2}) [Mm]inu[a-z]{1,4} ?)?(?:([0-9]{1,2}) [Ss]e[ckg][a-z]{3,6})?"
)
_BOTH_TIMES = re.compile(rf"^(?=[0-9]+ ){_SPELLED} ?(?:[0-9]{{1,2}}:)?[0-9]{{1,2}}:[0-9]{{2}}")
_HEADING = re.compile(rf"(.{{1,100}}?) (?=[0-9]){_SPELLED}")
_ANY_SIGN = re.compile(r"[0-9] [A-Za-z]{3,9} ?[0-9]{1,2}:[0-9]{2}")
_CONTROL = re.compile(
    r"Transcript|Search|Download|Notes|Content|Open in Stream|No files were shared\."
    r"|Transcript\. Use arrow keys .*|AI-generated content may be incorrect"
    r"|Pesquisar|Transcrição\. Use as setas .*|O conteúdo gerado por IA pode estar incorreto"
)


def _parsed(text: str) -> tuple[list[str], list[Heading]]:
    """The lines without those that open a turn, and the headings of the paragraphs."""
    lines, names = list[str](), set[str]()
    for line in without_notices(plain_lines(text)):
        if not (lines and _BOTH_TIMES.fullmatch(line)):
            lines.append(line)
            continue
        names.add(lines.pop())
        has_initials = bool(lines) and len(lines[-1]) < 4 and lines[-1].isalpha()
        # A paragraph's only words are no initials.
        if has_initials and lines[-1].isupper() and not any(map(_HEADING.fullmatch, lines[-2:-1])):
            lines.pop()
    headings = []
    for index, line in enumerate(lines if names else ()):
        if found := _HEADING.fullmatch(line):
            name, hours, minutes, seconds = found.groups("")
            # The copy may begin within a turn.
            if name in names or (minutes and seconds and looks_like_name(name)):
                at = int(hours or 0) * HOUR + int(minutes or 0) * 60 + int(seconds or 0)
                headings.append(Heading(index, name, " ", at))
    return lines, headings


def _recognises(file: File) -> bool:
    if not _ANY_SIGN.search(file.opening):
        return False
    lines, headings = _parsed(file.opening)
    return bool(headings) and len(headings) * 4 >= len(lines) - min(headings[0].index, 40)


def _read(file: File) -> list[Thread]:
    lines, headings = _parsed(file.text)
    thread = Thread("recording", some_words("Teams", turns_of(lines, headings)))
    above = [line for line in lines[: headings[0].index] if not _CONTROL.fullmatch(line)]
    thread.dates = header_dates("\n".join(above))
    for index, line in enumerate(above[:2]):
        if len(line) < 70 and opens_with_date(line):
            thread.title = above[0] if index else None
            thread.dates, thread.about = [line], {"header": line}
            above = above[index + 1 :]
            break
    thread.entries = with_summary(above, thread.entries)
    return [thread]


TEAMS_RECAP = Format("teams", _recognises, _read, in_documents=True)
