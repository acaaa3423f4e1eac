"""Which source gives a thread its day, and which its time."""

# ruff: noqa: E501

from datetime import UTC, date, datetime, time

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.reading.dating import start_of
from cortex_server.importing.reading.moments import header_dates
from cortex_server.importing.reading.threads import Entry, Thread
from tests.support.reading import file_of


def start(name, text="Hi", *, at=0.0, began=None, insist=True, **options):
    thread = Thread("note", [Entry(text, at)], dates=header_dates(text), began=began)
    found = start_of(thread, file_of(text, name, **options), insist=insist)
    return f"{found.at:%Y-%m-%d %H:%M:%S} {found.day_source} {found.time_source}"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "We meet on 2027-05-06.", "2026-12-01 12:00:00 modified modified"),
        ("2026-03-04.md", "Hi", "2026-03-04 12:00:00 name modified"),
        ("rec_20260304_093015.txt", "Hi", "2026-03-04 09:30:15 name name"),
        ("Call 2026-03-04 at 9.30 PM.txt", "Hi", "2026-03-04 21:30:00 name name"),
        ("GMT20260304-023000_Recording.txt", "Hi", "2026-03-03 21:30:00 name name"),
        ("25.03.2026.txt", "Hi", "2026-03-25 12:00:00 name modified"),
        ("20200101.md", "---\ndate: 2026-03-04T09:30:00+01:00\n---", "2026-03-04 03:30:00 content content"),
        ("a.md", "# Wednesday, 4 March 2026\nTime: 09:00-10:00", "2026-03-04 09:00:00 content content"),
        ("a.md", "Date: 2026-03-04\nCreated: 2026-05-01 08:00", "2026-03-04 12:00:00 content modified"),
        ("a.md", "Date: 25/3/26", "2026-03-25 12:00:00 content modified"),
        ("2026-03-04 09.30.00 Choir/a.txt", "Hi", "2026-03-04 09:30:00 folder folder"),
        ("Backup 2026-03-04/a.txt", "Hi", "2026-12-01 12:00:00 modified modified"),
        ("diary/2026/03/04.txt", "Hi", "2026-03-04 12:00:00 folder modified"),
    ],
)  # fmt: skip
def test_the_day_and_the_time_each_come_from_the_first_source_that_has_them(name, text, expected):
    assert start(name, text) == expected


def test_entries_timed_by_the_clock_come_before_the_name():
    assert start("20260304.jsonl", began=time(14, 0, 7)) == "2026-03-04 14:00:07 name content"
    at = datetime(2026, 3, 4, 14, 30, tzinfo=UTC)
    assert start("20200101.jsonl", at=at) == "2026-03-04 09:30:00 content content"


def test_a_bare_date_moves_with_its_time_into_the_owners_zone():
    assert start("Rota 2026_03_04 23_15 PST.txt", "Mar 4, 2026") == "2026-03-05 02:15:00 name name"
    assert start("a.txt", "Date: 2026-03-04\nTime: 23:15 PST").startswith("2026-03-05 02:15:00")


def test_a_date_that_could_be_either_way_round_is_not_guessed():
    with pytest.raises(InvalidInput, match=r"03/04/2026.*--day"):
        start("a.txt", "Date: 03/04/2026\nHi")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("a.txt", {"date_order": "dmy"}, "2026-04-03 09:30:00 content content"),
        ("2020-01-01.txt", {"date_order": "mdy"}, "2026-03-04 09:30:00 content content"),
        ("2026-04-03.txt", {}, "2026-04-03 09:30:00 content content"),
        ("2020-01-01.txt", {}, "2020-01-01 12:00:00 name modified"),
        ("a.txt", {"day": date(2026, 3, 4)}, "2026-03-04 09:30:00 request content"),
        ("a.txt", {"date_order": "dmy", "clock": time(7)}, "2026-04-03 07:00:00 content request"),
    ],
)
def test_such_a_date_is_settled_by_the_request_or_by_another_date(name, options, expected):
    assert start(name, "Date: 03/04/2026 09:30\nHi", **options) == expected


def test_a_request_that_does_not_insist_serves_only_where_the_file_is_silent():
    asked = {"day": date(2026, 6, 1), "insist": False}
    assert start("2026-03-04.md", **asked).startswith("2026-03-04")
    assert start("a.md", **asked).startswith("2026-06-01")
