"""Microsoft Teams' transcripts: Word files old and new, and JSON. Its WebVTT is like any other."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from cortex_common.errors import quoted

from .....journal.transcripts import folded, one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.json_values import as_object, as_objects
from ....reading.moments import header_dates, opens_with_date, read_moment
from ....reading.threads import Entry, Thread
from ..speakers import looks_like_name
from ..stamps import HOUR, offset
from ..utterances import Piece, recording, some_words
from .turns import headings_in, is_conversation, plain_lines, turns_of, with_summary

# The name of the recording, whose last part is in the organiser's language.
_TITLE = re.compile(r"(.{1,300})-([0-9]{8}_[0-9]{6}(?:UTC)?)-\D.{0,60}")
_CLOCK = re.compile(r"\b([0-9]{1,2}):([0-9]{2})\s?(?:([ap])\.? ?m\.?)?$", re.IGNORECASE)
_LENGTH = re.compile(r"(?:[0-9]{1,2} ?(?:h|m|min|s|Std|Min|Sek)\.? ?){1,3}")
_NOTICE = re.compile(
    r"(.{0,100}?) ?(?:(?:started|stopped) transcription"
    r"|(?:inició|detuvo) la transcripción|a (?:commencé|démarré|arrêté) la transcription"
    r"|(?:hat die )?Transkription (?:gestartet|beendet|angehalten)"
    r"|(?:começou|iniciou|parou|interrompeu) a transcrição|文字起こしを(?:開始|停止)しました)"
)
_COMING_OR_GOING = re.compile(r"(\S{1,40} .{1,60}) (?:joined|left) the meeting")
# Old transcripts pad nothing, not even milliseconds, and may start below zero.
_STAMP = r"(-?[0-9]{1,2}):(-?[0-9]{1,2}):(-?[0-9]{1,2})\.(-?[0-9]{1,3})"
_TIMING = re.compile(rf"{_STAMP} --> {_STAMP}")
_ANY_HEADING = re.compile(r"[ \xa0][0-9:]{1,5}:[0-9]{2}[ *]*$", re.MULTILINE)


def _read_json(file: File) -> list[Thread]:
    pieces = [
        Piece(
            one_line(entry.get("text")),
            offset(entry.get("startoffset")),
            offset(entry.get("endoffset")),
            one_line(entry.get("speakerdisplayname")),
        )
        for entry in map(folded, as_objects(as_object(file.json).get("entries")))
    ]
    thread = recording("Teams", pieces, file)
    _read_header([], thread, file)
    return [thread]


def _is_json(file: File) -> bool:
    if not {"entries", "startOffset"} <= file.keys:
        return False
    entries = as_objects(as_object(file.json).get("entries"))
    return any("speakerDisplayName" in e or ":" in one_line(e.get("startOffset")) for e in entries)


def _is_notice(line: str) -> bool:
    found = _NOTICE.fullmatch(line)
    return found is not None and (not found[1] or looks_like_name(found[1]))


def _is_coming_or_going(line: str) -> bool:
    found = _COMING_OR_GOING.fullmatch(line)
    return found is not None and not any(word[0].islower() for word in found[1].split())


def without_notices(lines: list[str]) -> list[str]:
    return [line for line in lines if not (_is_notice(line) or _is_coming_or_going(line))]


def _is_signed(lines: list[str]) -> bool:
    return any(_TITLE.fullmatch(line) for line in lines[:2]) or any(map(_is_notice, lines[:5]))


def _has_turns(file: File) -> bool:
    if not _ANY_HEADING.search(file.opening):
        return False
    lines = plain_lines(file.opening)
    if _is_signed(lines):
        return any(heading.name for heading in headings_in(lines[:20], is_certain=True))
    headings = headings_in(lines, is_certain=False)
    # Otter has two spaces there.
    return is_conversation(lines, headings) and headings[0].gap == "   "


def _read_turns(file: File) -> list[Thread]:
    every = plain_lines(file.text)
    lines = without_notices(every)
    headings = [
        heading
        for heading in headings_in(lines, is_certain=_is_signed(every))
        if heading.index > 2 or not _is_date(lines[heading.index])
    ]
    thread = Thread("recording", some_words("Teams", turns_of(lines, headings)))
    _read_header(lines[: headings[0].index], thread, file)
    return [thread]


def _timed_blocks(lines: list[str]) -> list[tuple[re.Match[str], list[str]]]:
    timings = [(i, found) for i, line in enumerate(lines) if (found := _TIMING.fullmatch(line))]
    bounds = pairwise([*(index for index, _ in timings), len(lines)])
    return [(found, lines[a + 1 : b]) for (_, found), (a, b) in zip(timings, bounds, strict=True)]


def _has_timings(file: File) -> bool:
    if " --> " not in file.opening or re.search(r"(?i)WEBVTT|<v ", file.opening):
        return False
    lines = plain_lines(file.opening)
    first = next((i for i, line in enumerate(lines[:4]) if _TIMING.fullmatch(line)), None)
    if first is None or (first and lines[first - 1].isdigit()):
        return False
    blocks = _timed_blocks(lines)
    names = [body[0] for _, body in blocks if len(body) > 1 and looks_like_name(body[0])]
    if len(names) < len(blocks) * 0.7 or len(lines) > len(blocks) * 6:
        return False
    is_padded = len(blocks[0][0][2]) == 2 and len(blocks[0][0][1]) == 2
    are_people = all(" " in name and name.istitle() and name[-1] not in ".," for name in names)
    return not is_padded or are_people or len(set(names)) * 2 <= len(names)


def _read_timings(file: File) -> list[Thread]:
    lines = plain_lines(file.text)
    entries = []
    for timing, body in _timed_blocks(lines):
        start, end = _seconds(timing.groups()[:4]), _seconds(timing.groups()[4:])
        speaker, *words = body if len(body) > 1 else ["", *body]
        entries.append(Entry("\n".join(words), start, speaker, seconds=max(end - start, 0)))
    thread = Thread("recording", some_words("Teams", entries))
    first = next(index for index, line in enumerate(lines) if _TIMING.fullmatch(line))
    _read_header(lines[:first], thread, file)
    return [thread]


def _seconds(parts: tuple[str, ...]) -> float:
    hours, minutes, seconds, milliseconds = map(int, parts)
    return max(hours * HOUR + minutes * 60 + seconds + milliseconds / 1000, 0.0)


def _is_date(line: str) -> bool:
    """In any language: a short line with a year, which ends with a time."""
    has_year = len(line) < 60 and re.search(r"(?<![0-9])20[0-9]{2}(?![0-9])", line)
    return bool(has_year and (_CLOCK.search(line) or opens_with_date(line)))


def _read_header(lines: list[str], thread: Thread, file: File) -> None:
    """The title, the date and the length. Whatever else is there is kept as words."""
    named = next(filter(None, map(_TITLE.fullmatch, [*lines[:2], file.path.stem])), None)
    written = next((line for line in lines[:3] if _is_date(line) and not _TITLE.match(line)), "")
    known = [x for x in lines[:4] if x == written or _TITLE.fullmatch(x) or _LENGTH.fullmatch(x)]
    if named:
        thread.title = named[1].strip()
        thread.began = _start(named[2], written)
    if written in lines[1:2] and lines[0] not in known:
        known.insert(0, lines[0])
        thread.title = thread.title if lines[0] == "Transcript" else lines[0]
    rest = [line for line in lines if line not in known]
    if not thread.began:
        thread.dates = [written] if written else header_dates("\n".join(rest))
        if _CLOCK.search(written) and not file.options.clock:
            file.warn(
                f"The start, {quoted(written)}, was read in your time zone, but Teams often writes "
                "it in UTC. If it is wrong, give --time."
            )
    if known:
        thread.about["header"] = "\n".join(known)
    thread.entries = with_summary(rest, thread.entries)


def _start(stamp: str, written: str) -> datetime | None:
    """The title has the organiser's time. A line under it that is hours off has the same in UTC."""
    day, clock = read_moment(stamp)
    if not (day and clock):
        return None
    start = datetime.combine(day, clock)
    if start.tzinfo or not (found := _CLOCK.search(written)):
        return start
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
    quarters = round(((hour - start.hour) * 60 + int(found[2]) - start.minute) / 15) % 96
    days = {int(number) for number in re.findall(r"[0-9]+", written[: found.start()])}
    for shift in sorted((quarters, quarters - 96), key=abs):
        if 0 < abs(shift) <= 14 * 4 and (at := start + timedelta(minutes=15 * shift)).day in days:
            return at.replace(tzinfo=UTC)
    return start


TEAMS_JSON = Format("teams", _is_json, _read_json)
TEAMS_TURNS = Format("teams", _has_turns, _read_turns, in_documents=True)
TEAMS_TIMINGS = Format("teams", _has_timings, _read_timings, in_documents=True)
