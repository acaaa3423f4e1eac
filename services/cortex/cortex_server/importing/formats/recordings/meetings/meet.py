"""Google Meet's transcript, with the notes that Gemini may put above it."""

import re
from collections import Counter
from itertools import pairwise

from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import header_dates, opens_with_date, read_moment
from ....reading.threads import Entry, Thread
from ..speakers import looks_like_name, split_label
from ..stamps import clock_seconds
from ..utterances import some_words
from .turns import plain_lines, with_summary

_TRANSCRIPT = r"(?:Trans[ck]ri\w{1,8}|Trascrizione|文字起こし|스크립트)"
_TITLE = re.compile(rf"(.{{1,300}}) [-–] {_TRANSCRIPT}")
# "Budget - 2026/03/04 22:30 PST" or "Budget (2026-03-04 at 22:30 GMT-8)". A name has "_" instead.
_DATED = re.compile(
    r"(.{0,300}?)(?: [-–] | \(| )([0-9]{4}[-_/][0-9]{2}[-_/][0-9]{2} (?:at )?[0-9]{2}[_:][0-9]{2}"
    r"(?: [A-Z]{2,5}(?:[-+][0-9]{1,2}(?:[_:][0-9]{2})?)?)?)"
)
_STAMP = re.compile(r"[0-9]{2}:[0-5][0-9]:[0-5][0-9]")
_ANY_SIGN = re.compile(rf"[-–] {_TRANSCRIPT}|00:[0-9]{{2}}:[0-9]{{2}}")
_ENDED = re.compile(
    rf"[^:]{{0,30}}(?:{_TRANSCRIPT}|meeting|r[eé]uni|besprechung|会議)[^:]{{0,30}}"
    rf"{_STAMP.pattern}[^:]{{0,30}}",
    re.IGNORECASE,
)
_NOTICE = re.compile(
    rf"\W*(?:{_TRANSCRIPT}|Notes|You should review Gemini's notes.*"
    r"|Please provide feedback about using Gemini.*|How is the quality of these specific notes.*"
    r"|This editable transcript was computer generated.*"
    r"|(?:(?:errors\. )?People can also )?(?:change )?(?:the )?(?:text )?after it was created\.\W*)"
)


def _beginning(lines: list[str]) -> tuple[int | None, int | None]:
    """Where the title is, and where the transcript starts."""
    titles = [index for index, line in enumerate(lines) if _TITLE.fullmatch(line)]
    # The notes may name the transcript too, but only its own title has a stamp under it.
    stamped = [i for i in titles if any(map(_STAMP.fullmatch, lines[i + 1 : i + 2]))]
    for title in stamped or titles:
        for index, line in enumerate(lines[title + 1 : title + 12], title + 1):
            if _STAMP.fullmatch(line) or looks_like_name(split_label(line)[0]):
                return title, index
    stamps = (
        index
        for index, (line, after) in enumerate(pairwise(lines))
        if _STAMP.fullmatch(line) and split_label(after)[0]
    )
    return None, next(stamps, None)


def _recognises(file: File) -> bool:
    if not _ANY_SIGN.search(file.opening):
        return False
    lines = plain_lines(file.opening)
    title, start = _beginning(lines)
    if start is None:
        return False
    body = lines[start:]
    stamps = [line for line in body if _STAMP.fullmatch(line)]
    spoken = sum(bool(split_label(line)[0]) for line in body)
    is_most = spoken * 2 >= len(body) - len(stamps)
    if title is None and not stamps[0].startswith("00:"):
        return False
    if _DATED.match(file.path.name) or any(map(_ENDED.fullmatch, body[-4:])):
        return spoken > 0 and (title is not None or is_most)
    if title is None:
        return is_most and len(stamps) > 1 and start < 4
    is_own_header = title < 3 or "Gemini" in file.opening or len(body) > 3 * start
    is_dated = bool(_DATED.match(lines[title]))
    # A long turn takes several lines of a PDF.
    return is_own_header and spoken * 8 >= len(body) and (bool(stamps) or is_dated)


def _read(file: File) -> list[Thread]:
    lines = plain_lines(file.text)
    title, start = _beginning(lines)
    thread = Thread("recording", some_words("Meet", _entries(lines[start or 0 :])))
    heading = _TITLE.sub(r"\1", lines[title]) if title is not None else ""
    above = [
        x for i, x in enumerate(lines[: start or 0]) if i != title and not _NOTICE.fullmatch(x)
    ]
    days = [line for line in above if len(line) < 30 and opens_with_date(line)]
    in_heading, in_name = _DATED.match(heading), _DATED.match(file.path.name)
    thread.title = (in_heading[1] if in_heading else heading) or (in_name[1] if in_name else None)
    if in_heading:
        thread.dates = [in_heading[2]]
    elif not all(read_moment(file.path.name)):
        # A bare date is the organiser's, and must not beat a name that has the time as well.
        thread.dates = days[-1:] or header_dates("\n".join(above))
    summary = [line for line in above if line not in (*days[:1], *days[-1:], thread.title)]
    thread.entries = with_summary(summary, thread.entries)
    return [thread]


def _entries(lines: list[str]) -> list[Entry]:
    """Each turn has the time of the stamp above it, which comes every one to five minutes."""
    labels = Counter(split_label(line)[0] for line in lines)
    names = {n for n in labels if n and (labels[n] > 1 or n.count(" ") < 3 or looks_like_name(n))}
    turns: list[tuple[float, str, list[str]]] = []
    at, has_ended, is_open = 0.0, False, False
    for line in lines:
        name, words = split_label(line)
        if _STAMP.fullmatch(line):
            at, is_open = clock_seconds(line) or 0.0, False
        elif name in names:
            turns.append((at, name, [words]))
            is_open, has_ended = True, False
        elif _ENDED.fullmatch(line):
            has_ended, is_open = True, False
        elif _NOTICE.fullmatch(line) or (has_ended and not is_open and _is_disclaimer(line)):
            continue
        elif is_open:
            turns[-1][2].append(line)
        else:
            turns.append((at, turns[-1][1] if turns and not has_ended else "", [line]))
            is_open = True
    return [Entry("\n".join(parts), at, speaker) for at, speaker, parts in turns]


def _is_disclaimer(line: str) -> bool:
    """In any language, it is the line after the end that speaks of the transcript."""
    return len(line) < 250 and bool(re.search(_TRANSCRIPT, line, re.IGNORECASE))


MEET = Format("meet", _recognises, _read, in_documents=True)
