"""The title that a file's name gives."""

from pathlib import PurePosixPath

import pytest

from cortex_server.importing.reading.titles import title_from


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("2026-03-04 Seed_order.md", "Seed order"),
        ("202603041230 Compost.md", "Compost"),
        ("Plan (2026-03-04).md", "Plan"),
        ("Call 2026-03-04 at 9.30.15 PM.txt", "Call"),
        ("Call 2026-03-04T09:30:00-05:00.txt", "Call"),
        ("Sync - 2026_03_04 09_30 EST - Minutes.docx", "Sync - Minutes"),
        ("Plan - Copy (2).txt", "Plan"),
        (f"Hives {'5f' * 16}_all.csv", "Hives"),
        ("2026-03-04 09.30.00 Sync/meeting_saved_chat.txt", "Sync"),
    ],
)
def test_dates_and_what_programs_add_are_taken_out(name, title):
    assert title_from(PurePosixPath(name)) == title


@pytest.mark.parametrize("title", ["100 ideas", "1984 again", "CAT scan", "On Vue.js"])
@pytest.mark.parametrize("stamp", ["2026-03-04", "2026-03-04 09.30.00"])
def test_words_that_resemble_a_time_or_a_zone_are_kept(stamp, title):
    assert title_from(PurePosixPath(f"{stamp} {title}.md")) == title


@pytest.mark.parametrize(
    "name",
    [
        "2026_03_04.md",
        "2026-03-04T081102Z.md",
        "2026-03-04T14_29_43.842+10_00.html",
        "GMT20260304-093000_Recording.transcript.vtt",
        "Downloads/result.json",
    ],
)
def test_a_name_that_says_nothing_gives_no_title(name):
    assert title_from(PurePosixPath(name)) == ""
