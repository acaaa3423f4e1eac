"""The line that opens a WhatsApp message, in the forms that phones and languages give it."""

import re
from sys import intern
from typing import NamedTuple

from ...reading.date_order import Written
from .day_periods import is_known, period_in

# Unseen marks of the direction of writing, which lie around numbers and names.
MARKS = "\u200e\u200f\u061c\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufeff"
_BETWEEN = rf"[{MARKS}]?[./-][ {MARKS}]?"
_DATE = rf"(?P<a>\d{{1,4}}){_BETWEEN}(?P<b>\d{{1,2}}){_BETWEEN}(?P<c>\d{{1,4}})"
_TIME = r"(?P<h>\d{1,2})(?:[:.]|\sh\s)(?P<m>\d\d)(?:(?:[:.]|\smin\s)(?P<s>\d\d)(?:\ss\b)?)?"
_WORD = r"[^\d\[\]:]"
_OPEN = rf"[ {MARKS}]{{0,4}}(?P<open>\[)?[{MARKS}]{{0,2}}"
_CLOSE = rf"(?P<close>(?(open)\]:?|(?:\s[{MARKS}]?[-–]|:)))(?:\s|$)"
_DATE_FIRST = re.compile(
    rf"{_OPEN}{_DATE}(?P<before>{_WORD}{{1,28}}){_TIME}(?P<after>{_WORD}{{0,24}}?){_CLOSE}"
)
_TIME_FIRST = re.compile(
    rf"{_OPEN}(?P<before>{_WORD}{{0,8}}){_TIME}(?P<after>{_WORD}{{1,24}}){_DATE}\.?{_CLOSE}"
)
_SPEAKER = re.compile(r"(.{1,100}?):(?:\s|$)")
# A notice such as: Ana named the group "Trip: May".
_OPEN_QUOTE = re.compile(r'\s["“„«][^"“”»]*$')


class Header(NamedTuple):
    written: Written
    hour: int
    minute: int
    second: int | None
    period: str
    # "]" on an iPhone, ":" on an old one, "-" on Android, and "]t" or "-t" if the time is first.
    style: str
    # As in logs and journals: 2026-03-02 08:15, with no comma.
    is_iso: bool
    # Empty in a notice.
    speaker: str
    rest: str


def header_of(line: str) -> Header | None:
    if not (found := _DATE_FIRST.match(line) or _TIME_FIRST.match(line)):
        return None
    period = period_in(f"{found['before']} {found['after']}")
    style = "]" if found["open"] else ":" if found["close"] == ":" else "-"
    if style == ":" and not is_known(period):
        return None
    speaker, rest = "", line[found.end() :]
    if (named := _SPEAKER.match(rest)) and not _OPEN_QUOTE.search(named[1]):
        # A tilde marks someone who is not among the contacts.
        speaker = " ".join(unmarked(named[1]).lstrip("~").split())
        rest = rest[named.end() :]
    return Header(
        (intern(found["a"]), intern(found["b"]), intern(found["c"])),
        int(found["h"]),
        int(found["m"]),
        int(found["s"]) if found["s"] else None,
        period,
        style + "t" * (found.re is _TIME_FIRST),
        len(found["a"]) == 4 and line[found.end("a")] == "-" and "," not in found["before"],
        intern(speaker),
        rest,
    )


def unmarked(text: str) -> str:
    return text if text.isascii() else re.sub(f"[{MARKS}]", "", text)
