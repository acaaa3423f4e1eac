import contextlib
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.documents.calendars import ics, repeats
from tests.support.reading import read

START = "DTSTART;TZID=Europe/Lisbon:20260317T190000"


def event(*lines, uid="choir-1@example.net", summary="Choir", kind="VEVENT"):
    return "\n".join([f"BEGIN:{kind}", f"UID:{uid}", f"SUMMARY:{summary}", *lines, f"END:{kind}"])


def calendar(*parts):
    return "\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *parts, "END:VCALENDAR\n"])


def zone(offset, rule="FREQ=YEARLY;BYMONTH=1"):
    lines = "DTSTART:16010101T000000", f"TZOFFSETFROM:{offset}", f"TZOFFSETTO:{offset}"
    standard = ["BEGIN:STANDARD", *lines, f"RRULE:{rule}", "END:STANDARD"]
    return "\n".join(["BEGIN:VTIMEZONE", "TZID:Ours\\, here", *standard, "END:VTIMEZONE"])


def times(*parts):
    return [at for at, *_ in read(calendar(*parts)).said]


FULL = event(
    START,
    "DURATION:PT90M",
    "LAST-MODIFIED:20260301T100000Z",
    "LOCATION:Hall\\, upstairs",
    'ORGANIZER;CN="Brook, Inès":mailto:ines@example.net',
    "ATTENDEE:MAILTO:pavel@example.net",
    "BEGIN:VALARM\nDESCRIPTION:Reminder\nEND:VALARM",
    "DESCRIPTION:Bring the <b>mad\n rigals</b>\\nand water",
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_event_is_a_note_at_its_start(encoding):
    reading = read(calendar(FULL).replace("\n", "\r\n").encode(encoding))
    text = (
        "Choir\nUntil 16:30\nPlace: Hall, upstairs\nWith: Brook, Inès, pavel@example.net\n"
        "Bring the madrigals\nand water"
    )
    assert (reading.format, reading.said) == ("calendar", [("2026-03-17 15:00:00", "", text)])
    (thread,) = reading.threads
    assert (thread.kind, thread.id, thread.title) == (
        "note",
        "calendar:choir-1@example.net",
        "Choir",
    )
    assert thread.revised == datetime(2026, 3, 1, 10, tzinfo=UTC)
    assert (thread.entries[0].id, thread.entries[0].seconds) == ("event", 5400)


def test_a_fold_may_fall_inside_a_character():
    content = calendar(event(START, summary="Fête")).encode().replace(b"\xc3", b"\xc3\r\n ")
    assert read(content).threads[0].title == "Fête"


@pytest.mark.parametrize(
    ("before", "start", "at"),
    [
        ("", ":20260317T190000Z", "15:00"),
        ("", ":20260317T190000", "19:00"),
        ("X-WR-TIMEZONE:Europe/Paris", ":20260317T190000", "14:00"),
        ("", ";TZID=Tokyo Standard Time:20260317T190000", "06:00"),
        ("", ";TZID=/example.net/2005_1/Europe/Paris:20260317T190000", "14:00"),
        (zone("+0300"), ';TZID="Ours, here":20260317T190000', "12:00"),
        (zone("+0400"), ';TZID="Ours, here":20260317T190000', "11:00"),
        ("", ";VALUE=DATE:20260317", "00:00"),
    ],
)
def test_a_start_is_read_in_its_zone(before, start, at):
    assert times(before, event(f"DTSTART{start}")) == [f"2026-03-17 {at}:00"]


@pytest.mark.parametrize("defined", ["", zone("+0300", "FREQ=SECONDLY")])
def test_a_zone_that_cannot_be_used_is_named(defined):
    reading = read(calendar(defined, event('DTSTART;TZID="Ours, here":20260317T190000')))
    assert reading.warnings == ["The time zone 'Ours, here' is unknown, so yours was used."]


def test_whole_days_end_on_the_last_of_them():
    content = calendar(event("DTSTART;VALUE=DATE:20260317", "DTEND;VALUE=DATE:20260320"))
    assert read(content).said[0][2] == "Choir\nAll day, until 2026-03-19"


def test_an_occurrence_keeps_its_id_when_it_is_moved_or_cancelled():
    (thread,) = read(
        calendar(
            event(START, "RRULE:FREQ=WEEKLY;COUNT=4", "EXDATE;TZID=Europe/Lisbon:20260324T190000"),
            event("RECURRENCE-ID:20260331T180000Z", "DTSTART:20260402T120000Z"),
            event("RECURRENCE-ID:20260407T180000Z", "DTSTART:20260407T180000Z", "STATUS:CANCELLED"),
        )
    ).threads
    assert [(e.id, f"{e.at:%m-%d %H}", e.text) for e in thread.entries] == [
        ("20260317", "03-17 15", "Choir"),
        ("20260331", "04-02 08", "Choir"),
        ("20260407", "04-07 14", "Cancelled: Choir"),
    ]


def test_two_occurrences_on_one_day_are_two_entries():
    assert len(times(event(START, "RRULE:FREQ=HOURLY;COUNT=3"))) == 3


def test_an_endless_event_keeps_its_latest_times_up_to_the_horizon(monkeypatch):
    monkeypatch.setattr(repeats, "MOST_OCCURRENCES", 10)
    reading = read(calendar(event("DTSTART:20200107T190000", "RRULE:FREQ=WEEKLY")))
    last = date.fromisoformat(reading.said[-1][0][:10])
    assert len(reading.said) == 10
    assert timedelta(357) <= last - date.today() <= timedelta(366)
    assert "go up to" in reading.warnings[0]
    assert "only its last" in reading.warnings[1]


def test_a_birthday_without_a_year_begins_when_it_was_noted():
    birthday = event("DTSTART;VALUE=DATE:16040509", "RRULE:FREQ=YEARLY", "CREATED:20240101T000000Z")
    assert times(birthday)[:2] == ["2024-05-09 00:00:00", "2025-05-09 00:00:00"]


@pytest.mark.parametrize(
    "rule",
    [
        "FREQ=SECONDLY",
        "FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30",
        "FREQ=SECONDLY;BYSETPOS=2",
        "FREQ=DAILY;INTERVAL=0",
        "FREQ=SOMETIMES",
        "RSCALE=HEBREW;FREQ=YEARLY",
    ],
)
def test_a_rule_that_cannot_be_followed_gives_the_first_time_and_a_warning(rule, monkeypatch):
    monkeypatch.setattr(ics, "MOST_STEPS", 50_000)
    reading = read(calendar(event(START, f"RRULE:{rule}")))
    assert reading.said == [("2026-03-17 15:00:00", "", "Choir")]
    assert "cannot be" in reading.warnings[0]


@pytest.mark.parametrize("uid", ["", "always-the-same"])
def test_events_that_share_a_uid_or_lack_one_are_all_kept(uid):
    both = event(START, uid=uid), event(START, uid=uid, summary="Supper")
    ids = [thread.id for thread in read(calendar(*both)).threads]
    assert len(set(ids)) == 2
    assert [thread.id for thread in read(calendar(*both[::-1])).threads] == ids[::-1]


def test_two_calendars_that_number_their_events_do_not_replace_each_other():
    one, other = (read(calendar(event(START, uid="1", summary=name))) for name in ("Choir", "Swim"))
    assert one.threads[0].id != other.threads[0].id


def test_the_latest_version_of_an_event_counts():
    versions = event("DTSTART:20260318T190000", "SEQUENCE:10"), event(START, "SEQUENCE:9")
    assert times(*versions) == ["2026-03-18 19:00:00"]


def test_to_dos_and_journal_entries_are_read():
    task = event("DUE:20260318T090000", uid="task", summary="Tune", kind="VTODO")
    diary = event("DTSTART;VALUE=DATE:20260319", "DESCRIPTION:It rang.", kind="VJOURNAL")
    assert read(calendar(task, diary)).said == [
        ("2026-03-18 09:00:00", "", "To do: Tune"),
        ("2026-03-19 00:00:00", "", "Choir\nIt rang."),
    ]


@pytest.mark.parametrize("start", ["", "DTSTART:soon", "DTSTART:99990101T000000"])
def test_a_bad_event_costs_only_itself(start):
    bad = event(start, uid="other", summary="Lost")
    reading = read(calendar(bad, event(START)))
    assert len(reading.said) == 1
    assert reading.warnings == ["Events without a usable date were left out: 'Lost'."]
    with pytest.raises(InvalidInput, match="No event in this calendar"):
        read(calendar(bad))


SAMPLE = calendar(zone("+0300"), FULL, event(START, "RRULE:FREQ=YEARLY;COUNT=3", uid="b")).encode()


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 40), st.binary(max_size=8))
def test_a_damaged_calendar_ends_in_entries_or_a_refusal(at, lost, added):
    with contextlib.suppress(InvalidInput):
        read(SAMPLE[:at] + added + SAMPLE[at + lost :], "a.ics")
