"""iCalendar files. An event is a note, with an entry for each time that it takes place."""

import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from cortex_common.errors import InvalidInput, quoted, some_of
from cortex_common.text import decode_to_keep

from .....journal.transcripts import one_line
from ....reading.dating import local
from ....reading.file import MAX_TEXT_BYTES, File
from ....reading.format import Format
from ....reading.html_text import html_text
from ....reading.threads import Entry, Thread
from .events import Events, listed
from .parts import Source, split
from .repeats import MOST_OCCURRENCES, MOST_STEPS, Occurrence, as_datetime, expand, repeats

HORIZON = timedelta(days=365)
_FEWEST_STEPS = 100_000
_MOST_PEOPLE = 50
# A UID as short as this is a row's number, which another calendar may also have.
_SHORT_UID = 8
_HTML = re.compile(r"<(br|/?p|/a|/b|/div|/span|/li|/u|/i)\s*/?>", re.IGNORECASE)
_STATES = {"CANCELLED": "Cancelled", "COMPLETED": "Done"}


def _recognises(file: File) -> bool:
    start = r"(?i)\s*BEGIN:V(CALENDAR|EVENT|TODO|JOURNAL|TIMEZONE)\s*\n([A-Z-]+[:;]|$)"
    return bool(re.match(start, file.opening))


def _read(file: File) -> Iterator[Thread]:
    sources, zones = split(_unfolded(file))
    if sources and not sources[-1].is_ended:
        if len(sources) == 1:
            raise InvalidInput("This calendar is cut short. Export or download it again.")
        file.warn("The calendar is cut short, so its last event was left out.")
        sources.pop()
    if not sources:
        raise InvalidInput("This calendar has no events. Export one that has.")
    events, steps, bad, good = Events(zones, file.warn), MOST_STEPS, [], 0
    horizon = datetime.now(file.options.zone).date() + HORIZON
    for key, group in _by_event(sources).items():
        parsed = []
        for source in group:
            # The libraries raise errors of every kind for values of the wrong type.
            try:
                event = events.parse(source)
                as_datetime(event["DTSTART"].dt)
                parsed.append(event)
            except Exception:
                bad.append(source)
        if not parsed:
            continue
        try:
            found = expand(parsed, horizon, steps)
            if found.is_broken_off:
                events.forget_zones()
                # Or a file that is full of such rules would take hours.
                steps = max(steps // 2, _FEWEST_STEPS)
                file.warn(
                    "Some events repeat too often, or by a rule that cannot be followed. Only "
                    "their first time was imported."
                )
            thread = _thread(key, parsed, found.occurrences, file.options.zone)
            # An invitation may be for one occurrence alone.
            has_series = len(parsed) == len(group) and any("RECURRENCE-ID" not in e for e in parsed)
            thread.is_complete = has_series and not (found.is_capped or found.is_broken_off)
        except Exception:
            bad.append(group[0])
            continue
        if any(map(repeats, parsed)):
            file.warn(f"Repeating events go up to {horizon}. Import a later export for more.")
        if found.is_capped:
            file.warn(f"A repeating event keeps only its last {MOST_OCCURRENCES:,} times.")
        good += 1
        yield thread
    names = some_of([quoted(source.value("SUMMARY") or "untitled", 40) for source in bad], 5)
    if bad and not good:
        raise InvalidInput(
            f"No event in this calendar has a usable date: {names}. Export it again."
        )
    if bad:
        file.warn(f"Events without a usable date were left out: {names}.")


def _unfolded(file: File) -> str:
    """As bytes first, since a fold may fall inside a character."""
    data = file.read(MAX_TEXT_BYTES)
    if b"\0" not in file.head[:16]:
        data = re.sub(rb"\r{0,2}\n[ \t]", b"", data)
    text, warning = decode_to_keep(data)
    file.warn(warning)
    if re.search(r"(?im)^(SUMMARY|DESCRIPTION);[^:\n]*QUOTED-PRINTABLE", text):
        raise InvalidInput("This calendar is in the old vCalendar format. Export it as .ics.")
    return re.sub(r"\n[ \t]", "", text)


def _by_event(sources: list[Source]) -> dict[str, list[Source]]:
    """Each event, then the changes to its occurrences, under what identifies it."""
    by_uid: dict[str, list[Source]] = {}
    for source in sources:
        by_uid.setdefault(source.value("UID"), []).append(source)
    events: dict[str, list[Source]] = {}
    for uid, group in by_uid.items():
        mains = [source for source in group if not source.value("RECURRENCE-ID")]
        changes = [source for source in group if source.value("RECURRENCE-ID")]
        versions = {source.value("SEQUENCE").zfill(10): source for source in mains}
        if uid and len(versions) == len(mains):
            mains = [versions[max(versions)]] if mains else []
        distinct = {_digest(source): source for source in mains}
        if uid and len(distinct) < 2:
            group = [*distinct.values(), *changes]
            key = uid if len(uid) > _SHORT_UID else f"{uid} {group[0].value('SUMMARY')}"
            events[key] = group
            continue
        # They have no UID, or a program gave the same one to them all.
        events |= {f"{uid} {digest}": [source] for digest, source in distinct.items()}
        series = next((digest for digest, s in distinct.items() if s.value("RRULE")), "")
        for change in changes:
            events.setdefault(f"{uid} {series or _digest(change)}", []).append(change)
    return events


def _digest(source: Source) -> str:
    known = "\n".join(source.value(name) for name in ("DTSTART", "DUE", "SUMMARY", "LOCATION"))
    return hashlib.sha256(known.encode(errors="replace")).hexdigest()[:24]


def _thread(key: str, events: list[Any], occurrences: list[Occurrence], zone: ZoneInfo) -> Thread:
    own_zone = as_datetime(events[0]["DTSTART"].dt).tzinfo
    entries: dict[str, Entry] = {}
    for one in occurrences:
        name = "event"
        if one.original:
            due = as_datetime(one.original)
            due = due.astimezone(own_zone) if due.tzinfo and own_zone else due
            name = f"{due:%Y%m%d %H%M%S}" if f"{due:%Y%m%d}" in entries else f"{due:%Y%m%d}"
        start = local(as_datetime(one.start), zone)
        # An end in the year 9999 means that there is none.
        end = local(as_datetime(one.end), zone) if one.end.year < start.year + 20 else start
        text = _text(one.event, _span(one.start, start, end))
        entries[name] = Entry(text, start, id=name, seconds=end.timestamp() - start.timestamp())
    stamps = (event.get("LAST-MODIFIED") or event.get("DTSTAMP") for event in events)
    edits = [as_datetime(at.dt) for stamp in stamps for at in listed(stamp)]
    revised = max((at if at.tzinfo else at.replace(tzinfo=UTC) for at in edits), default=None)
    title = one_line(_words(events[0], "SUMMARY"))
    return Thread("note", list(entries.values()), title, f"calendar:{key}", revised)


def _span(written: date, start: datetime, end: datetime) -> str:
    if not isinstance(written, datetime):
        last = end.date() - timedelta(days=1)
        return f"All day, until {last}" if last > start.date() else "All day"
    if end == start:
        return ""
    return f"Until {end:%H:%M}" if end.date() == start.date() else f"Until {end:%Y-%m-%d %H:%M}"


def _text(event: Any, span: str) -> str:
    state = _STATES.get(_words(event, "STATUS").upper(), "To do" * (event["X-KIND"] == "VTODO"))
    description = _words(event, "DESCRIPTION")
    # Google Calendar keeps its formatting as HTML.
    if _HTML.search(description):
        description = html_text(description.replace("\n", "<br>"))
    people = [*listed(event.get("ORGANIZER")), *listed(event.get("ATTENDEE"))]
    names = list(dict.fromkeys(filter(None, map(_name, people))))
    place = _words(event, "LOCATION")
    lines = [
        ": ".join(filter(None, (state, _words(event, "SUMMARY")))),
        span if event["X-KIND"] == "VEVENT" else "",
        place and f"Place: {place}",
        f"With: {some_of(names, _MOST_PEOPLE)}" if names else "",
        description,
    ]
    return "\n".join(filter(None, lines)) or "Event"


def _words(event: Any, name: str) -> str:
    return "\n".join(str(value) for value in listed(event.get(name))).strip()


def _name(person: Any) -> str:
    name = ", ".join(listed(person.params.get("CN")))
    return one_line(name or re.sub(r"(?i)^mailto:", "", str(person)))


FORMAT = Format("calendar", _recognises, _read)
