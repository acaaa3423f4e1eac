"""Dates and times as people and apps write them."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.reading.moments import Moment, check_time, header_dates, read_moment
from tests.support.reading import file_of

DAY = date(2026, 3, 4)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-04T21:30",
        "202603042130 Ferns.md",
        "[[2026-03-04]] 21:30",
        "<2026-03-04 Wed 21:30>",
        "Wednesday, March 4th 2026, 9:30:00 pm",
        "4th of March 2026 at 9.30\u202fPM",
        "Wed Mar 4 21:30:00 2026",
        "2026-Mar-04 21h30",
        "Mittwoch, 4. März 2026 um 21:30 Uhr",
        "4 mars 2026 à 21:30",
        "4 de marzo de 2026, 9:30 p.\u00a0m.",
        "4 de março de 2026 às 21:30",
        "4 maart 2026 om 21:30",
        "4. marts 2026 kl. 21.30",
        "4 марта 2026 \u0433., 21:30",
        "2026年3月4日 星期三 下午9:30",
        "2026年3月4日(水) 21時30分",
        "2026년 3월 4일 오후 9:30",
        "2026. 3. 4. 21:30",
    ],
)
def test_a_date_and_its_time_are_read_in_many_forms_and_languages(text):
    assert read_moment(text) == Moment(DAY, time(21, 30))


@pytest.mark.parametrize(
    "text", ["2026_03_04.md", "[[Mar 4th, 2026]]", "2026-03-04 2026-03-10", "2026-03-04-10-tips.md"]
)
def test_what_follows_a_date_is_not_always_a_time(text):
    assert read_moment(text) == Moment(DAY)


@pytest.mark.parametrize(
    "text",
    ["2026-02-30", "03/04/2026", "v1.2.10", "Room 4, 2026", "a20260304bcdefabcdefabcdefabcdef.md"],
)
def test_what_is_not_plainly_a_day_gives_none(text):
    assert read_moment(text) == Moment()


def hours_east(text, zone="America/New_York"):
    file = file_of("", zone=ZoneInfo(zone))
    offset = datetime.combine(*read_moment(text, file)).utcoffset()
    return None if offset is None else offset.total_seconds() / 3600, file.warnings


@pytest.mark.parametrize(
    ("after", "hours"),
    [
        (" PST - Notes.txt", -8),
        (" CET.txt", 1),
        (" GMT-5", -5),
        (" GMT+05_30", 5.5),
        (" UTC\u22123", -3),
        (" (GMT+2)", 2),
        (":00Z", 0),
        (":00.123-0700", -7),
        (" PT", -8),
        (" Pacific Standard Time", -8),
        ("-23:00", None),
        (":00-23:00:00", None),
        (" CT scan.txt", None),
        (" GPT ideas.txt", None),
        (" Zürich.txt", None),
    ],
)
def test_a_zone_is_read_after_the_time(after, hours):
    assert hours_east(f"2026-03-04 22:30{after}") == (hours, [])


def test_a_chinese_time_has_its_zone_first():
    assert hours_east("2026年3月4日 GMT+8 下午9:30:00") == (8, [])


@pytest.mark.parametrize(
    ("text", "zone", "hours"),
    [
        ("2026-07-04 09:00 IST", "Europe/Dublin", 1),
        ("2026-01-04 09:00 IST", "Asia/Jerusalem", 2),
        ("2026-01-04 09:00 CST", "Asia/Shanghai", 8),
        ("2026-11-01 01:30 EST", "America/New_York", -5),
        ("2026-07-04 09:00 EST", "America/New_York", None),
    ],
)
def test_an_abbreviation_that_the_owners_zone_uses_means_that_zone(text, zone, hours):
    assert hours_east(text, zone) == (hours, [])


@pytest.mark.parametrize(("name", "hours"), [("IST", 5.5), ("CST", -6), ("FJT", None)])
def test_a_zone_that_had_to_be_guessed_is_warned_of(name, hours):
    found, warnings = hours_east(f"2026-03-04 09:00 {name}")
    assert found == hours
    assert [name in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("---\nupdated: 2026-05-01\ncreated_at: '2026-03-04'\n---\nHi", ["2026-03-04"]),
        ("---\ncreated: 2026-05-01\ndate:\n  - 2026-03-04\n---", ["2026-03-04", "2026-05-01"]),
        ('+++\ndate = "2026-03-04"\n+++\nHi', ["2026-03-04"]),
        ("---\nbook:\n  date: 1999-01-01\n---\nHi", []),
        ("tags:: fern\ndate-created:: [[Mar 4th, 2026]]\n\n- Hi", ["[[Mar 4th, 2026]]"]),
        ("Minutes\n=====\n\n**Date:** 4 March 2026\n- Time: 9am", ["4 March 2026", "9am"]),
        ("---\ntags: a\n---\n# Mittwoch, 4. März 2026", ["# Mittwoch, 4. März 2026"]),
        ("I booked the hall.\n\nDate: 4 March 2026\nTime: 18:30", []),
        ("- Dentist\n  date:: [[2026-03-04]]", []),
        ('---\ndate: <% tp.date.now("L", 0, "2021-01-01") %>\ncreated: {{date}}\n---', []),
        ("10/10/10 rule", []),
    ],
)
def test_only_a_header_says_when_a_text_was_written(text, values):
    assert header_dates(text) == values


def test_a_requested_time_has_no_zone():
    assert check_time(" 9:30 pm") == time(21, 30)
    for text in ("09:30Z", "09:30+01:00", "25:00", "9"):
        with pytest.raises(InvalidInput, match="is not a time"):
            check_time(text)


PIECES = "2026|03|4|99|-|/|.|:| |T|Z|GMT|+|IST|pm|März|İ|年|月|日|下午|٣|²|\n|Date: |---\n"


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES.split("|")), max_size=14).map("".join))
def test_any_text_gives_a_moment(text):
    for value in (text, f"2026-03-04 09:30{text}", *header_dates(text)):
        assert isinstance(read_moment(value, file_of("")), Moment)
