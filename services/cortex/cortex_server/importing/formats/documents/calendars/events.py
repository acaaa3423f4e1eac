"""Parses one event, and puts its times in their zones."""

import contextlib
import re
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from typing import Any

from cortex_common.errors import quoted

from .parts import Source

_TIMES = ("DTSTART", "DTEND", "DUE", "RECURRENCE-ID", "EXDATE", "RDATE")
_TZID = re.compile(r';TZID=("[^"]*"|[^;]*?(?=;|:[0-9]{8}))', re.IGNORECASE)
# The clocks change on a weekday of a month. Other rules could take for ever to follow.
_ZONE_RULE = re.compile(
    r"RRULE:(?=.*FREQ=YEARLY)((FREQ|INTERVAL|UNTIL|COUNT|WKST|BYDAY|BYMONTHDAY|BYYEARDAY)=[^;]{1,30}"
    r"(;|$)|(BYMONTH|BYHOUR|BYMINUTE|BYSECOND|BYSETPOS)=-?[0-9]+(;|$)){1,9}",
    re.IGNORECASE,
)
_MOST_ZONE_LINES = 3000


class Events:
    """The zones are kept here, since icalendar would share a file's own among all files."""

    def __init__(self, zones: dict[str, list[str]], warn: Callable[[str], None]) -> None:
        self._definitions, self._warn = zones, warn
        self._zones: dict[str, tzinfo | None] = {}

    def parse(self, source: Source) -> Any:
        """Raises `ValueError` or `KeyError` if it has no start that can be read."""
        from icalendar import Event

        # Only an event survives a bad line, so to-dos and journal entries are parsed as events.
        event: Any = Event.from_ical(
            "\n".join(["BEGIN:VEVENT", *self._lines(source), "END:VEVENT"])
        )
        if "DTSTART" not in event and source.kind != "VEVENT":
            stand_ins = ("DUE", "COMPLETED", "CREATED", "DTSTAMP")
            event["DTSTART"] = event[next((n for n in stand_ins if n in event), "DUE")]
        for name in (*_TIMES, "DURATION", "SEQUENCE"):
            if name not in ("EXDATE", "RDATE") and isinstance(event.get(name), list):
                event[name] = event[name][0]
        for name in (name for name, _ in event.errors if name not in (None, "DTSTART")):
            if name in ("RRULE", "RDATE", "EXDATE") and source.value(name):
                self._warn("Some events' rules for repeating cannot be read, and were ignored.")
            event.pop(name, None)
        for name in _TIMES:
            for value in listed(event.get(name)):
                self._localise(value, source.default_zone)
        if "DTEND" not in event and "DUE" in event:
            event["DTEND"] = event["DUE"]
        event["X-KIND"] = source.kind
        if source.is_cancelled:
            event["STATUS"] = "CANCELLED"
        return event

    def forget_zones(self) -> None:
        """After work was broken off, since a zone that was in use may still hold its lock."""
        self._zones.clear()

    def _lines(self, source: Source) -> list[str]:
        """With TZID under another name, which icalendar leaves alone."""
        return [
            _TZID.sub(_renamed, line, count=1) if line.upper().startswith(_TIMES) else line
            for line in source.lines
        ]

    def _localise(self, value: Any, default: str) -> None:
        name = str(value.params.get("X-ZONE", "")) or default
        if not name or not (zone := self._zone(name)):
            return

        def placed(at: Any) -> Any:
            if isinstance(at, tuple):
                return tuple(map(placed, at))
            if not isinstance(at, datetime):
                return at
            return at.astimezone(zone) if at.tzinfo else at.replace(tzinfo=zone)

        for one in getattr(value, "dts", [value]):
            one.dt = placed(one.dt)

    def _zone(self, name: str) -> tzinfo | None:
        if name not in self._zones:
            self._zones[name] = _known_zone(name) or _defined_zone(self._definitions.get(name, []))
            if not self._zones[name] and len(self._zones) < 10:
                self._warn(f"The time zone {quoted(name)} is unknown, so yours was used.")
        return self._zones[name]


def listed(value: Any) -> list[Any]:
    """A property's values, of which icalendar makes a list only if there are several."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _renamed(found: re.Match[str]) -> str:
    return ';X-ZONE="{}"'.format(found[1].replace("\\", "").strip('"'))


def _known_zone(name: str) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    from icalendar.timezone.windows_to_olson import WINDOWS_TO_OLSON

    # Some programs put a path of their own before the name.
    steps = WINDOWS_TO_OLSON.get(name, name).split("/")[-3:]
    for start in range(len(steps)):
        with contextlib.suppress(KeyError, ValueError, OSError):
            return ZoneInfo("/".join(steps[start:]))
    return UTC if name.upper() in ("UTC", "GMT", "Z") else None


def _defined_zone(lines: list[str]) -> tzinfo | None:
    from icalendar import Timezone

    rules = [line for line in lines if line.upper().startswith("RRULE")]
    if (
        0 < len(lines) < _MOST_ZONE_LINES
        and len(rules) < 100
        and all(map(_ZONE_RULE.fullmatch, rules))
    ):
        with contextlib.suppress(Exception):
            # It has no name while it is parsed, or icalendar would remember it.
            written: Any = Timezone.from_ical(
                "\n".join(["BEGIN:VTIMEZONE", *lines, "END:VTIMEZONE"])
            )
            written.add("TZID", "own")
            zone: tzinfo = written.to_tz(lookup_tzid=False)
            datetime(2000, 1, 1, tzinfo=zone).utcoffset()
            return zone
    return None
