"""Zoom's saved captions and chat, which go by the clock, and the chat of a cloud recording."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import header_dates, read_moment
from ....reading.threads import Entry, Thread
from ..captions import VTT
from ..speakers import with_speakers
from ..stamps import HOUR, clock_seconds, since_first, time_of_day
from ..utterances import some_words
from .turns import plain_lines, with_summary

_CLOCK = r"(?P<clock>(?:[01]?[0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9])"
_WHEN = rf"(?:(?P<day>[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}) )?{_CLOCK}"
_CAPTION = re.compile(rf"\[(?P<who>.{{0,200}})\] {_WHEN}\s*$")
_BARE_CAPTION = re.compile(rf"{_WHEN}(?:\s+|$)")
_CLOUD_CHAT = re.compile(rf"{_WHEN}(?:\t| (?=[^\t]*\t))(?P<who>[^\t]{{1,200}}):(?:\t|$)")
# The words for "from" and "to", in the language of whoever saved the chat.
_TO = {
    "From": "to",
    "De": "a|à|para",
    "Von": "an",
    "Da": "a",
    "Van": "aan|naar",
    "Od": "do",
    "От": "кому|для|до",
    "開始": "終了|に",
    "发自": "到|对|发给",
    "从": "到|对|至",
    "從": "到|對|至",
    "來自": "到|對|至",
    "시작": "수신자",
    "발신자": "수신자",
    "": "對|对|to",
}
_FROM = "|".join(filter(None, _TO))
_SAVED_CHAT = re.compile(
    rf"{_WHEN}[\t ]{{1,4}}(?:(?P<from>{_FROM}) {{1,3}})?(?P<who>\S.{{0,300}}?)"
    r"(?(from)(?: :(?: |$)|:\s*$|(?:(?<=Everyone)|(?<=\))): )|(?: : |:\s*$))"
)
# Some versions quote the start of a message, and others all of it.
_QUOTE = r'["“„«].*?["”“»]'
_REACTION = re.compile(
    rf"(?:Reacted to|Se ha reaccionado a|A réagi à|Reagiu a) {_QUOTE} (?:with|con|avec|com) \S+"
    rf"|Removed an? \S+ (?:reaction )?from {_QUOTE}",
    re.DOTALL,
)
_REPLY = re.compile(
    r'\A(?:Replying to|Respondiendo a|Répondre à|Respondendo a|Antwort auf) "'
    r'(?:.{0,80}?(?:\.\.\.|…)":?|(?:.{0,80}?|[^\n]*)":?(?=[ \t]*\n))\s*',
    re.DOTALL,
)
# Chats with dates list who reacted under the message.
_REACTED = re.compile(r"[^:]{1,500}:[^\w\x00-\x7f]{1,12}")
_FOLDER = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9.]{8} (.+?)(?: [0-9]{9,11})?")
_CLOUD_NAME = re.compile(r"GMT[0-9]{8}-[0-9]{6}_", re.IGNORECASE)
_MOST_LINES_ABOVE = 12
_SIDE_FILES = (
    "audio[0-9]*.m4a",
    "audio_only*.m4a",
    "audio record/audio*.m4a",
    "video[0-9]*.mp4",
    "zoom_[0-9]*.mp4",
    "double_click_to_convert_*.zoom",
    "playback.m3u",
    "recording.conf",
    "gmt[0-9]*_recording*.m4a",
    "gmt[0-9]*_recording*.mp4",
)


@dataclass
class _Message:
    heading: re.Match[str]
    lines: list[str] = field(default_factory=list)

    @property
    def clock(self) -> float:
        return clock_seconds(self.heading["clock"]) or 0.0


def _recognises(file: File) -> bool:
    lines = file.opening.lstrip().split("\n")
    if not (found := _first_heading(lines, file)):
        return False
    start, pattern = found
    # Under a title, it may be a note that only quotes a few messages.
    body = [line for line in lines[start:] if line[:1].strip()]
    return not start or sum(bool(pattern.match(line)) for line in body) >= max(2, len(body) / 3)


def _first_heading(lines: list[str], file: File) -> tuple[int, re.Pattern[str]] | None:
    """Where it is, and of what kind. People type a title or a date above it."""
    for index, (line, after) in enumerate(pairwise([*lines[: _MOST_LINES_ABOVE + 1], ""])):
        if pattern := _kind_of(line, after, file):
            return index, pattern
    return None


def _kind_of(line: str, after: str, file: File) -> re.Pattern[str] | None:
    if _CAPTION.match(line):
        return _CAPTION
    saved = _SAVED_CHAT.match(line)
    if saved and saved["from"] and (_parties(saved)[1] or " :" in saved[0]):
        return _SAVED_CHAT
    if _CLOUD_CHAT.match(line):
        return _CLOUD_CHAT
    # In a language that is not listed, the whole heading stands for the sender.
    if saved and (after.startswith("\t") or " : " in saved[0]) and "chat" in file.path.name.lower():
        return _SAVED_CHAT
    is_named = "closed_caption" in file.path.name and "-->" not in line
    return _BARE_CAPTION if is_named and _BARE_CAPTION.match(line) else None


def _read(file: File) -> list[Thread]:
    lines = file.text.lstrip().split("\n")
    start, pattern = _first_heading(lines, file) or (0, _CAPTION)
    messages: list[_Message] = []
    for line in lines[start:]:
        if found := pattern.match(line):
            messages.append(_Message(found, [line[found.end() :]]))
        elif messages:
            messages[-1].lines.append(line.removeprefix("\t"))
    entry_of = _chat if pattern in (_SAVED_CHAT, _CLOUD_CHAT) else _caption
    entries = [entry_of(message) for message in messages]
    some_words("Zoom", entries)
    above = "\n".join(lines[:start])
    thread = Thread("recording", [], dates=header_dates(above))
    if found := _FOLDER.fullmatch(file.path.parent.name):
        thread.title = found[1]
    starts = [message.clock for message in messages]
    if not _counts_from_start(pattern, messages[0], file):
        starts = _by_the_clock(messages, thread, file)
    timed = [replace(e, at=at) for e, at in zip(entries, starts, strict=True) if e.text]
    spoken = with_speakers(timed) if pattern is _BARE_CAPTION else timed
    thread.entries = with_summary(plain_lines(above), spoken)
    return [thread]


def _caption(message: _Message) -> Entry:
    speaker = message.heading.groupdict().get("who", "")
    return Entry("\n".join(message.lines).strip(), speaker=speaker.strip())


def _chat(message: _Message) -> Entry:
    lines = "\n".join(message.lines).strip().split("\n")
    while message.heading["day"] and len(lines) > 1 and _REACTED.fullmatch(lines[-1].strip()):
        lines.pop()
    text = "\n".join(lines).strip()
    # Replies and reactions quote another message.
    text = "" if _REACTION.fullmatch(text) else _REPLY.sub("", text)
    sender, recipient = _parties(message.heading)
    return Entry(text, speaker=sender, extra={"to": recipient} if recipient else None)


def _parties(heading: re.Match[str]) -> tuple[str, str]:
    who = heading["who"]
    if heading.re is _SAVED_CHAT:
        to = _TO[heading["from"] or ""]
        # Some versions set the word off with two spaces, which tells it from one in a name.
        for gap in ("  ", " "):
            if found := re.fullmatch(rf"(.+){gap}(?:{to}){gap}(.+)", who, re.IGNORECASE):
                return " ".join(found[1].split()), found[2].strip()
    return " ".join(who.split()), ""


def _counts_from_start(pattern: re.Pattern[str], first: _Message, file: File) -> bool:
    if first.heading["day"]:
        return False
    if pattern is _CLOUD_CHAT or _CLOUD_NAME.match(file.path.name):
        return first.clock < 6 * HOUR
    # A meeting that began by day has no line just after midnight.
    opened = read_moment(file.path.parent.name).clock
    return first.clock < HOUR and opened is not None and 1 <= opened.hour < 18


def _by_the_clock(messages: list[_Message], thread: Thread, file: File) -> list[float]:
    """Seconds from the first message, whose time becomes the thread's."""
    first = time_of_day(messages[0].clock)
    dated = [
        datetime.combine(day, time_of_day(message.clock))
        for message in messages
        if (written := message.heading["day"]) and (day := read_moment(written).day)
    ]
    if len(dated) == len(messages):
        thread.began = dated[0]
        instants = [at.replace(tzinfo=file.options.zone).timestamp() for at in dated]
        return [instant - instants[0] for instant in instants]
    day, opened = read_moment(file.path.parent.name)
    thread.began = dated[0] if messages[0].heading["day"] and dated else first
    if day and opened and opened.hour - first.hour > 12:
        # The folder is named for the meeting's start, and the first line came after midnight.
        thread.began = datetime.combine(day + timedelta(days=1), first)
    return list(since_first(message.clock for message in messages))


def _is_cloud_transcript(file: File) -> bool:
    return bool(_CLOUD_NAME.match(file.path.name)) and VTT.recognises(file)


ZOOM = Format("zoom", _recognises, _read, side_files=_SIDE_FILES)
# It is WebVTT like any other, but the recording beside it holds the same words.
ZOOM_VTT = replace(VTT, recognises=_is_cloud_transcript, side_files=_SIDE_FILES)
