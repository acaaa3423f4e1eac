"""The journals of jrnl."""

import json

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.notes import jrnl
from tests.support.reading import file_of, read

SAID = [("2026-03-04 08:05:00", "", "Fog.\n[1] Very thick"), ("2026-03-25 21:30:00", "", "Sun.")]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("[2026-03-04 08:05]", "[2026-03-25 21:30]"),
        ("[2026-03-04 08:05:00 AM]", "[2026-03-25 09:30:00 PM]"),
        ("[04.03.2026 08:05]", "[25.03.2026 21:30]"),
        ("[03/04/26 08:05]", "[03/25/26 21:30]"),
        ("[Wednesday, 4 March 2026 08:05]", "[Wednesday, 25 March 2026 21:30]"),
        ("2026-03-04 08:05", "2026-03-25 21:30"),
    ],
)
def test_each_entry_is_a_note_at_its_own_time(first, second):
    found = read(f"{first} Fog. *\n[1] Very thick\n\n{second} Sun.\n", "journal.txt")
    assert (found.format, found.said, found.warnings) == ("jrnl", SAID, [])


def test_the_json_export_gives_the_same_notes():
    entries = [
        {"title": "Fog.", "body": "[1] Very thick", "date": "2026-03-04", "time": "08:05"},
        {"title": "Sun.", "body": "", "date": "2026-03-25", "time": "21:30"},
    ]
    assert read(json.dumps({"tags": {}, "entries": entries}), "a.json").said == SAID


def test_a_file_of_a_folder_journal_may_hold_one_entry():
    assert read("[2026-03-25 21:30] Sun.\n", "2026/03/25.txt").said == SAID[1:]


def test_an_entry_with_an_impossible_date_keeps_its_words_and_is_reported():
    found = read("[2026-03-04 08:05] Fog.\n\n[2026-02-30 09:00] Hail.", "a.txt")
    assert [said[2] for said in found.said] == ["Fog.\n\n[2026-02-30 09:00] Hail."]
    assert found.warnings[0].startswith("line 3: not a real date")


def test_dates_that_could_be_either_way_round_are_asked_about():
    with pytest.raises(InvalidInput, match="--date-order"):
        read("[03.04.2026 08:05] Fog.\n\n[05.06.2026 09:00] Hail.", "a.txt")


def test_an_encrypted_journal_is_refused_with_the_fix():
    with pytest.raises(InvalidInput, match=r"encrypted.*--format json"):
        read("gAAAAA" + "Bx_9" * 30, "journal.txt")


@pytest.mark.parametrize(
    "text",
    [
        "It writes:\n\n[2026-03-04 08:05] Fog.\n\n[2026-03-05 08:05] Sun.",
        "2026-03-04 08:05 Call with the vet\nAll is well.",
        "[2026-03-04 08:05:01] started\n[2026-03-04 08:05:02] stopped",
        "[2026-03-04 08:05] Ann: Hi\n[2026-03-04 08:06] Bo: Hello",
        "[2026-03-04](2026-03-04.md) was foggy",
    ],
)
def test_logs_chats_and_prose_are_not_journals(text):
    assert not jrnl.FORMAT.recognises(file_of(text, "a.txt"))
