"""Cuts a calendar into its events, so that each is parsed alone and a bad one spoils no other."""

import re
from dataclasses import dataclass, field

_KINDS = ("VEVENT", "VTODO", "VJOURNAL")
# The rest is not parsed. Attachments alone may be most of a file.
_WANTED = re.compile(
    r"(UID|SUMMARY|DESCRIPTION|LOCATION|STATUS|ORGANIZER|ATTENDEE|SEQUENCE|CREATED|COMPLETED|DUE"
    r"|DURATION|DTSTART|DTEND|DTSTAMP|LAST-MODIFIED|RECURRENCE-ID|RRULE|RDATE|EXDATE)[;:]",
    re.IGNORECASE,
)
_OF_ZONE = re.compile(r"(DTSTART|RRULE|RDATE|TZOFFSETFROM|TZOFFSETTO)[;:]", re.IGNORECASE)
_ZONE_RULES = ("STANDARD", "DAYLIGHT")
_LONGEST_LINE = 200_000


@dataclass
class Source:
    """An event, a to-do or a journal entry, as it is written."""

    kind: str
    lines: list[str] = field(default_factory=list)
    # The calendar's X-WR-TIMEZONE, and whether it was sent to cancel its events.
    default_zone: str = ""
    is_cancelled: bool = False
    is_ended: bool = False

    def value(self, name: str) -> str:
        lines = (line for line in self.lines if line[: len(name)].upper() == name)
        return next(lines, "").partition(":")[2].strip()


def split(text: str) -> tuple[list[Source], dict[str, list[str]]]:
    """The events of an unfolded calendar, and the lines of each zone that it defines."""
    sources: list[Source] = []
    zones: dict[str, list[str]] = {}
    zone: list[str] = []
    settings: dict[str, str] = {}
    inside = ""
    for line in text.split("\n"):
        name, _, value = line[:300].partition(":")
        name, word = name.partition(";")[0].upper(), value.strip().upper()
        if name in ("BEGIN", "END") and word in _ZONE_RULES:
            zone.append(f"{name}:{word}")
        elif name == "BEGIN":
            inside = word
            if word in _KINDS:
                cancels = settings.get("METHOD", "").upper() == "CANCEL"
                sources.append(Source(word, [], settings.get("X-WR-TIMEZONE", ""), cancels))
            elif word == "VTIMEZONE":
                zone = []
            elif word == "VCALENDAR":
                settings = {}
        elif name == "END":
            # What follows an alarm belongs to its event again.
            is_over = word in (*_KINDS, "VTIMEZONE", "VCALENDAR") or not sources
            if is_over and sources:
                sources[-1].is_ended = True
            inside = "VCALENDAR" if is_over else sources[-1].kind
        elif inside in _KINDS and _WANTED.match(line):
            # Exchange writes "BYDAY=MO, TU".
            line = line.replace(" ", "") if name == "RRULE" else line.rstrip()
            sources[-1].lines.append(line[:_LONGEST_LINE])
        elif inside == "VTIMEZONE" and name == "TZID":
            zones[value.strip().replace("\\", "").strip('"')] = zone
        elif inside == "VTIMEZONE" and _OF_ZONE.match(line):
            zone.append(line.rstrip())
        elif inside == "VCALENDAR":
            settings[name] = value.strip()
    return sources, zones
