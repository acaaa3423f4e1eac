"""Teams' transcripts."""

import json

import pytest

from tests.support.reading import read

TURNS = "Lind, Bo   0:04\nWe open at 10:30\nSharp.\nAl Roy   1:02:03\nNoted.\n"


def document(stamp, written):
    return (
        f"Stall - rota-{stamp}-Meeting Recording\n{written}\n1h 3m 6s\n"
        f"Al Roy started transcription\n{TURNS}Al Roy stopped transcription\n"
    )


@pytest.mark.parametrize("gap", ["   ", " "])
def test_a_document_gives_its_title_start_and_turns(gap):
    reading = read(document("20260506_090000", "6 May 2026, 09:00am").replace("   ", gap))
    assert (reading.format, reading.threads[0].title) == ("teams", "Stall - rota")
    assert reading.said == [
        ("2026-05-06 09:00:04", "Lind, Bo", "We open at 10:30\nSharp."),
        ("2026-05-06 10:02:03", "Al Roy", "Noted."),
    ]


@pytest.mark.parametrize(
    ("stamp", "written", "expected"),
    [
        ("20260506_090020", "May 6, 2026, 1:00PM", "2026-05-06 09:00:24"),
        ("20260506_150000", "6. Mai 2026, 13:00", "2026-05-06 09:00:04"),
        ("20260507_010000", "6 de mayo de 2026, 1:00p.m.", "2026-05-06 09:00:04"),
        ("20260506_130000UTC", "May 6, 2026, 1:00PM", "2026-05-06 09:00:04"),
    ],
)
def test_a_date_line_that_is_hours_from_the_title_is_in_utc(stamp, written, expected):
    assert read(document(stamp, written)).said[0][0] == expected


def test_a_document_with_no_recording_is_dated_by_its_date_line():
    reading = read(f"Transcript\nMay 6, 2026, 9:00AM\n{TURNS}")
    assert (reading.format, reading.threads[0].title) == ("teams", None)
    assert "often writes it in UTC" in reading.warnings[0]
    assert [at for at, _, _ in reading.said] == ["2026-05-06 09:00:04", "2026-05-06 10:02:03"]


def test_an_old_transcript_has_names_on_their_own_lines_and_unpadded_milliseconds():
    reading = read("0:0:-1.-50 --> 0:0:2.0\nBo\nHello.\n0:1:7.80 --> 0:1:9.500\nAl\nHi.\nAll well?")
    assert [(one.at, one.speaker, one.text) for one in reading.threads[0].entries] == [
        (0, "Bo", "Hello."),
        (67.08, "Al", "Hi.\nAll well?"),
    ]


def test_subtitles_of_two_lines_are_not_taken_for_names_and_words():
    text = "00:00:01.000 --> 00:00:02.000\nOnce upon\na time\n\n"
    reading = read(text + "00:00:03.000 --> 00:00:04.000\nthere was\na fox\n")
    assert (reading.format, reading.said[0][1:]) == ("srt", ("", "Once upon a time"))


def test_a_json_entry_with_no_time_keeps_its_words():
    entries = [
        {"text": "One", "speakerDisplayName": "Bo", "startOffset": "00:01:02.5000000"},
        {"text": "Two", "speakerDisplayName": None, "startOffset": "soon"},
    ]
    reading = read(json.dumps({"entries": entries}), "Rota-20260506_090000-Meeting Recording.json")
    assert reading.said == [
        ("2026-05-06 09:01:02", "Bo", "One"),
        ("2026-05-06 09:01:02", "", "Two"),
    ]
    assert (reading.threads[0].title, reading.warnings[0][:15]) == ("Rota", "line 2: no time")


def test_comings_and_goings_are_left_out_but_not_speech_about_them():
    text = document("20260506_090000", "6 May 2026, 09:00am")
    reading = read(text + "Cy Dunn left the meeting\nAnd he left the meeting\n")
    assert reading.said[-1][2] == "Noted.\nAnd he left the meeting"
