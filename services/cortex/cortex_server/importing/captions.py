"""WebVTT and SRT. Cues are found by their timing lines, since real files misplace blank ones."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from .content import Content, Format, Utterance
from .moments import header_dates

_STAMP = r"(?:([0-9]{1,3}):)?([0-5]?[0-9]):([0-5]?[0-9](?:[.,][0-9]+)?)(?::[0-9]{3})?"
TIMING = re.compile(rf"\s*{_STAMP}\s*(?:[-\u2013\u2014]+ ?>|→)\s*{_STAMP}(?!\S)")
_BROKEN_TIMING = re.compile(r"\s*(\S{0,20}\w:\w\S{0,20}\s*-->|\S{0,20}\s*-->\s*[0-9]+:[0-9])")
_BLOCK = re.compile(r"(NOTE|STYLE|REGION|WEBVTT)(?:\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>", re.IGNORECASE)
# Only known tags, so that "a <b or c" and "<me@example.org>" survive.
_MARKUP = re.compile(
    r"</?(?:[cibuv]|ruby|rt)(?:\.[^\s<>@]*)?>|</?(?:font|lang|span)\b[^<>]*>"
    r"|<[0-9]+:[0-9:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_LABEL = re.compile(r"([^\W\d][\w.'\u2019 -]{0,39}): +(.+)")
_TOUCHING_SECONDS = 0.1
_ASIDE = "not a cue, so it is kept in the first segment's header, where it is not searched"


@dataclass(frozen=True)
class _Cue:
    number: int
    start: float
    end: float
    # Speaker and words, for each line on screen.
    lines: list[tuple[str, str]]


def read_captions(text: str, form: Format) -> Content:
    content = Content(form)
    cues = _unrolled(list(_cues(text.split("\n"), content)), content)
    said: list[Utterance] = []
    for cue in cues:
        for position, (speaker, words) in enumerate(cue.lines):
            if position and said[-1].speaker == speaker:
                said[-1] = replace(said[-1], text=f"{said[-1].text} {words}")
            else:
                said.append(Utterance(cue.start, cue.end, words, speaker))
    content.utterances = _with_labels(said)
    return content


def _cues(lines: list[str], content: Content) -> Iterator[_Cue]:
    timings = [
        i for i, line in enumerate(lines) if TIMING.match(line) or _BROKEN_TIMING.match(line)
    ]
    if not timings:
        return
    bounds = [*_cue_tops(lines, timings, content.format), len(lines)]
    _read_header(lines[: bounds[0]], content)
    start = end = 0.0
    for index, stop in zip(timings, bounds[1:], strict=True):
        body = _body(lines, index + 1, stop, content)
        if found := TIMING.match(lines[index]):
            start, end = _seconds(*found.groups()[:3]), _seconds(*found.groups()[3:])
            # WebVTT's settings follow the times. Anything else there is the cue's words.
            body.insert(0, re.sub(r"\s\w+:\S+", "", lines[index][found.end() :]))
        else:
            content.warn(index + 1, "bad timing, so the cue has the time of the one before")
        yield _Cue(index + 1, start, max(start, end), list(_spoken(body)))


def _cue_tops(lines: list[str], timings: list[int], form: Format) -> Iterator[int]:
    """The line where each cue begins: its identifier if it has one, else its timing."""
    count = ""
    for floor, index in pairwise([-1, *timings]):
        above = next((i for i in range(index - 1, floor, -1) if lines[i].strip()), index)
        label = lines[above].strip()
        is_number = bool(re.fullmatch(r"[0-9]{1,9}", label))
        stands_apart = above == index - 1 and (above == 0 or not lines[above - 1].strip())
        is_name = form == "vtt" and not _BLOCK.match(label)
        if label == count or (is_number and floor < 0) or (stands_apart and (is_number or is_name)):
            count = str(int(label) + 1) if is_number else ""
            yield above
        else:
            yield index


def _read_header(lines: list[str], content: Content) -> None:
    if header := "\n".join(lines).strip():
        content.about["header"] = header
        content.dates = header_dates(re.sub(r"(?im)^(WEBVTT|NOTE)\b[ -]*", "", header))
    is_metadata = content.format == "vtt"
    for number, (before, line) in enumerate(pairwise(["", *lines]), 1):
        if line.strip() and not before.strip():
            kind = line.split()[0].upper()
            if not (is_metadata and kind in ("WEBVTT", "STYLE", "REGION")):
                content.warn(number, _ASIDE)


def _body(lines: list[str], first: int, stop: int, content: Content) -> list[str]:
    """A cue's lines, without the WebVTT blocks that follow it."""
    body, block = list[str](), ""
    for index in range(first, stop):
        line = lines[index].strip()
        if line and not lines[index - 1].strip():
            found = _BLOCK.match(line) if content.format == "vtt" else None
            block = found[1] if found else ""
            if block == "NOTE":
                content.warn(index + 1, _ASIDE)
            elif not block and body:
                content.warn(index + 1, "no timing, so the text is joined to the cue before")
        if line and block == "NOTE":
            content.about.setdefault("notes", []).append(line)
        elif line and not block:
            body.append(line)
    return body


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


def _seconds(hours: str | None, minutes: str, seconds: str) -> float:
    return int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


def _unrolled(cues: list[_Cue], content: Content) -> list[_Cue]:
    """Live captions show each line again above the next. In other files a repeat was said twice."""
    fresh = [cue.lines for cue in cues[:1]] + [_new_lines(*pair) for pair in pairwise(cues)]
    rolled = sum(bool(new) and new != cue.lines for cue, new in zip(cues, fresh, strict=True))
    has_carried_line = any(0 < len(n) < len(c.lines) for c, n in zip(cues, fresh, strict=True))
    if rolled < max(1 if has_carried_line else 2, len(cues) / 5):
        return cues
    for cue, new in zip(cues, fresh, strict=True):
        if new != cue.lines:
            content.warn(cue.number, "rolling captions, so words shown again are kept once")
    return [replace(cue, lines=new) for cue, new in zip(cues, fresh, strict=True)]


def _new_lines(before: _Cue, cue: _Cue) -> list[tuple[str, str]]:
    if cue.start - before.end > _TOUCHING_SECONDS:
        return cue.lines
    # A screen holds a few lines at most.
    for count in range(min(len(before.lines), len(cue.lines), 4), 0, -1):
        (*shown, (voice, old)), (speaker, words) = before.lines[-count:], cue.lines[count - 1]
        if (
            shown == cue.lines[: count - 1]
            and voice == speaker
            and f"{words} ".startswith(f"{old} ")
        ):
            rest = words.removeprefix(old).strip()
            return [(speaker, rest)] * bool(rest) + cue.lines[count:]
    return cue.lines


def _with_labels(said: list[Utterance]) -> list[Utterance]:
    """Meeting programs write "Name: words". Where few cues do, it is only a colon."""
    labels = [None if one.speaker else _LABEL.fullmatch(one.text) for one in said]
    if sum(map(bool, labels)) * 2 <= len(said):
        return said
    return [
        replace(one, speaker=label[1], text=label[2]) if label else one
        for one, label in zip(said, labels, strict=True)
    ]
