"""Day One's exports."""

import json
from datetime import UTC, datetime

import pytest

from cortex_common.errors import InvalidInput
from tests.support.reading import read

ENTRY = {"uuid": "A1", "creationDate": "2026-03-05T02:30:00Z", "text": "Rowed\\."}


def export(*entries):
    return json.dumps({"entries": entries, "metadata": {"version": "1.0"}})


def test_an_entry_is_a_note_in_plain_words_with_its_tags_and_place():
    entry = ENTRY | {
        "modifiedDate": "2026-04-01T10:00:00Z",
        "text": "![](dayone-moment:/video/B2)\n\n# Lake\nRowed \\(far\\)\\. C:\\\\oars",
        "tags": ["boats", None],
        "location": {"placeName": "Bala", "localityName": "Bala", "country": "Wales"},
    }
    found = read(export(entry), "Journal.json")
    text = "# Lake\nRowed (far). C:\\oars\n\nTags: boats\nPlace: Bala, Wales"
    assert (found.format, found.said) == ("dayone", [("2026-03-04 21:30:00", "", text)])
    (thread,) = found.threads
    assert (thread.id, thread.title) == ("dayone:A1", "")
    assert thread.revised == datetime(2026, 4, 1, 10, tzinfo=UTC)


def test_rich_text_serves_when_there_is_no_other_and_a_photo_alone_is_no_note():
    rich = json.dumps({"contents": [{"text": "Two "}, {"embeddedObjects": []}, {"text": "swans"}]})
    found = read(export(ENTRY | {"text": None, "richText": rich}, ENTRY | {"text": ""}))
    assert ([said[2] for said in found.said], found.warnings) == (["Two swans"], [])


def test_an_entry_without_a_date_costs_only_itself():
    found = read(export(ENTRY | {"creationDate": "0001-01-01T00:00:00Z"}, 7, ENTRY))
    assert [said[2] for said in found.said] == ["Rowed."]
    assert "creationDate" in found.warnings[0]


@pytest.mark.parametrize(
    ("label", "stamp"),
    [
        ("Date:", "March 4, 2026 at 9:30:00\u202fPM EST"),
        ("Date\u00a0:", "5 mars 2026 à 03:30:00 UTC+1"),
        ("Datum:", "5. März 2026 um 03:30:00 MEZ"),
        ("Data:", "5 marzo 2026 03:30:00 CET"),
        ("日期\uff1a", "2026年3月5日 GMT+8 上午10:30:00"),
    ],
)
def test_the_text_export_is_read_in_the_language_of_the_app(label, stamp):
    head = f"\t{label}\t{stamp}\n"
    text = f"{head}\tOrt:\tBala\n\nRowed\\.\n\n![](photos/a.jpeg)\n\n{head}\nSwam.\nDate: never\n"
    found = read(text.replace("\n", "\r\n").encode("utf-16"), "Journal.txt")
    assert found.said == [
        ("2026-03-04 21:30:00", "", "Rowed.\n\nOrt: Bala"),
        ("2026-03-04 21:30:00", "", "Swam.\nDate: never"),
    ]


def test_a_text_export_whose_dates_cannot_be_read_is_refused():
    with pytest.raises(InvalidInput, match=r"Day One.*as JSON"):
        read("\tDate:\t4 Mawrth 2026 21:30\n\nRowed.")


def test_a_memo_with_a_date_is_not_an_export():
    assert read("Date:\t4 March 2026\nTo:\tAll\n\nThe lift is mended.", "a.txt").format == "text"
