"""Cues are found by their timing lines, since real files misplace blank ones."""

import html
import re
from collections.abc import Iterator
from itertools import pairwise

from ....journal.transcripts import LineFaults
from ...reading.moments import header_dates
from ...reading.threads import Entry, Thread
from .repeats import Cue, unrolled, without_highlights
from .speakers import names_in, split_label
from .stamps import clock_seconds

_STAMP = r"((?:[0-9]{1,3}:)?[0-5]?[0-9]:[0-5]?[0-9](?:[.,][0-9]{1,20})?)(?::[0-9]{3})?"
TIMING = re.compile(rf"\s*{_STAMP}\s*(?:[-\u2013\u2014]+ ?>|→)\s*{_STAMP}(?!\S)")
_BROKEN_TIMING = re.compile(r"\s*+(\S{0,20}\w:\w\S{0,20}\s*-->|\S{0,20}\s*-->\s*[0-9]+:[0-9])")
_BLOCK = re.compile(r"(NOTE|STYLE|REGION|WEBVTT)(?:\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>", re.IGNORECASE)
# Only known tags, so that "a <b or c" and "<me@example.org>" survive.
_MARKUP = re.compile(
    r"</?(?:[cibuv]|ruby|rt)(?:\.[^\s<>@]*)?>|</?(?:font|lang|span)\b[^<>]*>"
    r"|<[0-9]+:[0-9:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_HIGHLIGHT = re.compile(r"<u>|<font color")
_ASIDE = "not a cue, so it is kept in the first segment's header, where it is not searched"


def read_cues(text: str, faults: LineFaults, *, is_vtt: bool) -> Thread:
    thread = Thread("recording", [])
    cues = list(_cues(text.split("\n"), thread, faults, is_vtt))
    cues = [cue for cue in unrolled(without_highlights(cues), faults) if cue.lines]
    names = names_in(["" if cue.lines[0][0] else " ".join(w for _, w in cue.lines) for cue in cues])
    thread.entries = [entry for cue in cues for entry in _entries(cue, names)]
    return thread


def _entries(cue: Cue, names: set[str]) -> Iterator[Entry]:
    turns: list[tuple[str, list[str]]] = []
    last_voice = None
    for voice, line in cue.lines:
        # A name may have its line to itself.
        name, words = split_label(f"{line} …")
        if name in names and not voice:
            turns.append((name, words.split()[:-1]))
        elif voice == last_voice:
            turns[-1][1].append(line)
        else:
            turns.append((voice, [line]))
        last_voice = voice
    for speaker, parts in turns:
        if parts:
            yield Entry(" ".join(parts), cue.start, speaker, seconds=cue.end - cue.start)


def _cues(lines: list[str], thread: Thread, faults: LineFaults, is_vtt: bool) -> Iterator[Cue]:
    timings = [
        i for i, line in enumerate(lines) if TIMING.match(line) or _BROKEN_TIMING.match(line)
    ]
    if not timings:
        return
    bounds = [*_cue_tops(lines, timings, is_vtt), len(lines)]
    _read_header(lines[: bounds[0]], thread, faults, is_vtt)
    start = end = 0.0
    for index, stop in zip(timings, bounds[1:], strict=True):
        body, notes = _body(lines, range(index + 1, stop), faults, is_vtt)
        if notes:
            thread.about.setdefault("notes", []).extend(notes)
        if found := TIMING.match(lines[index]):
            start, end = clock_seconds(found[1]) or 0.0, clock_seconds(found[2]) or 0.0
            # WebVTT's settings follow the times. Anything else there is the cue's words.
            body.insert(0, re.sub(r"\s\w+:\S+", "", lines[index][found.end() :]))
        else:
            faults.add(index + 1, "bad timing, so the cue has the time of the one before")
        mark = _HIGHLIGHT.search("".join(body))
        spoken = list(_spoken(body))
        yield Cue(index + 1, start, max(start, end), spoken, mark.start() if mark else -1)


def _cue_tops(lines: list[str], timings: list[int], is_vtt: bool) -> Iterator[int]:
    """The line where each cue begins: its identifier if it has one, else its timing."""
    count = ""
    for floor, index in pairwise([-1, *timings]):
        above = next((i for i in range(index - 1, floor, -1) if lines[i].strip()), index)
        label = lines[above].strip()
        is_number = bool(re.fullmatch(r"[0-9]{1,9}", label))
        stands_apart = above == index - 1 and (above == 0 or not lines[above - 1].strip())
        is_name = is_vtt and not _BLOCK.match(label)
        if label == count or (is_number and floor < 0) or (stands_apart and (is_number or is_name)):
            count = str(int(label) + 1) if is_number else ""
            yield above
        else:
            yield index


def _read_header(lines: list[str], thread: Thread, faults: LineFaults, is_vtt: bool) -> None:
    if header := "\n".join(lines).strip():
        thread.about["header"] = header
        thread.dates = header_dates(re.sub(r"(?im)^(WEBVTT|NOTE)\b[ -]*", "", header))
    for number, (before, line) in enumerate(pairwise(["", *lines]), 1):
        if line.strip() and not before.strip():
            kind = line.split()[0].upper()
            if not (is_vtt and kind in ("WEBVTT", "STYLE", "REGION")):
                faults.add(number, _ASIDE)


def _body(
    lines: list[str], span: range, faults: LineFaults, is_vtt: bool
) -> tuple[list[str], list[str]]:
    """A cue's lines, and those of the WebVTT notes that follow it."""
    body, notes, block = list[str](), list[str](), ""
    for index in span:
        line = lines[index].strip()
        if line and not lines[index - 1].strip():
            found = _BLOCK.match(line) if is_vtt else None
            block = found[1] if found else ""
            if block == "NOTE":
                faults.add(index + 1, _ASIDE)
            elif not block and body:
                faults.add(index + 1, "no timing, so the text is joined to the cue before")
        if line and block == "NOTE":
            notes.append(line)
        elif line and not block:
            body.append(line)
    return body, notes


def _spoken(body: list[str]) -> Iterator[tuple[str, str]]:
    speaker = ""
    for line in body:
        for position, piece in enumerate(_VOICE.split(line)):
            if position % 2:
                speaker = _plain(piece)
            elif words := _plain(piece):
                yield speaker, words


def _plain(text: str) -> str:
    text = _MARKUP.sub("", re.sub(r"(?i)<br ?/?>|<rt>", " ", text))
    # Only with their semicolon, or "?a=1&copy=2" would gain a copyright sign.
    return " ".join(re.sub(r"&#?\w{1,30};", lambda found: html.unescape(found[0]), text).split())
