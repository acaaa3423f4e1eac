"""What each format's words and times become."""

# ruff: noqa: E501

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing import text_formats as formats
from cortex_server.importing.moments import Moment, choose_start


def read(text, name="file"):
    return formats.read(text, formats.format_of(name, text))


def said(content):
    return [(one.start, one.speaker, one.text) for one in content.utterances]


def test_webvtt_gives_voices_and_words_without_markup():
    content = read(
        "WEBVTT\n\nSTYLE\n::cue { color: red }\n\nintro\n00:01.000 --> 00:04.000 align:start\n"
        "<v.loud Zoë>Fish &amp; <i>chips</i>,\n1 < 2</v>\n<v Al>Mail <al@example.org>\n\n"
        "NOTE check\nthis\n\n01:00:05.500 --> 01:00:06.000\n&lt;b&gt; <c.red>bye</c>\n",
        "named.txt",
    )
    assert said(content) == [
        (1, "Zoë", "Fish & chips, 1 < 2"),
        (1, "Al", "Mail <al@example.org>"),
        (3605.5, "", "<b> bye"),
    ]
    assert content.about["notes"] == ["NOTE check", "this"]
    assert [warning[:18] for warning in content.warnings] == ["line 12: not a cue"]


def test_rolling_captions_say_each_word_once():
    content = read(
        "WEBVTT\n\n00:00.000 --> 00:02.000\n \nwe<00:00:01.000><c> leave</c>\n\n"
        "00:02.000 --> 00:02.010\nwe leave\n \n\n00:02.010 --> 00:04.000\nwe leave\nat dawn\n\n"
        "00:04.000 --> 00:06.000\nat dawn\nby boat\n\n00:06.000 --> 00:07.000\nby boat or raft\n"
    )
    assert [one.text for one in content.utterances] == ["we leave", "at dawn", "by boat", "or raft"]


def test_words_that_were_said_twice_stay():
    content = read("1\n00:00:01,000 --> 00:00:02,000\nNo.\n\n2\n00:00:02,000 --> 00:00:03,000\nNo.")
    assert said(content) == [(1, "", "No."), (2, "", "No.")]


@pytest.mark.parametrize("gap", ["\n", "\n\n", "\n\n\n"])
def test_a_bad_cue_keeps_its_words_and_is_reported(gap):
    cues = [
        "1\n00:00:01,000 --> 00:00:02,000\n{\\an8}Ann: How many?",
        "2\n00:00:xx,000 --> 00:00:04,000\n42",
        "3\n00:00:05,000 --> 00:00:06,000\nAnn: Fine",
    ]
    content = read(gap.join(cues))
    assert said(content) == [(1, "Ann", "How many?"), (1, "", "42"), (5, "Ann", "Fine")]
    assert ["bad timing" in warning for warning in content.warnings] == [True]


ROWS = [{"start": 1, "speaker": "A", "text": "one"}, {"start": 61, "speaker": "B", "text": "two"}]


@pytest.mark.parametrize(
    "text",
    [
        '{"raw": "a.flac"}\n' + "\n".join(map(json.dumps, ROWS)),
        json.dumps(ROWS, indent=2),
        json.dumps({"text": "one two", "segments": ROWS}),
        '{"Start_ms": 1000, "Role": "A", "Content": "one"},\n'
        '{"time": "01:01", "name": "B", "text": "too", "corrected": "two",}',
    ],
)
def test_json_transcripts_read_alike_in_their_usual_shapes(text):
    content = read(text)
    assert (said(content), content.warnings) == ([(1, "A", "one"), (61, "B", "two")], [])


def test_a_bad_json_line_costs_only_itself():
    content = read('{"text": "one"}\n{"text": \n{"start": 3}\n{"text": "two"}', "a.jsonl")
    assert [one.text for one in content.utterances] == ["one", "two"]
    assert [warning[:16] for warning in content.warnings] == [
        "line 2: left out",
        "line 3: left out",
    ]


@pytest.mark.parametrize("text", ["[todo] a --> b\n", '{"a": 1} is JSON\nand this is not', "42"])
def test_prose_that_resembles_another_format_stays_prose(text):
    assert read(text).prose == text.strip()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \r\n", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (b"%PDF-1.7\nstream", "PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "not a text file"),
        (b"a" * 5000 + b"\0b", "not a text file"),
        ("ok\nВстреча в среду".encode("cp1251"), "line 2: .*garbled"),
        ("Καλημέρα σας".encode("cp1253"), "garbled"),
        ("明日の会議は十時です".encode("shift_jis"), "garbled"),
        ("明天上午开会".encode("gbk"), "garbled"),
        ("Spotkanie było w środę".encode("cp1250"), "garbled"),
        ("Le café est fermé".encode("mac_roman"), "garbled"),
        ("Le café est fermé".encode("cp850"), "garbled"),
    ],
)
def test_what_is_not_readable_text_is_refused_with_the_cause(data, cause):
    with pytest.raises(InvalidInput, match=cause):
        formats.text_of(data)


@pytest.mark.parametrize(
    "text", ["¿Qué pasó, señor? ¡Sí!", "„Größe“ – 5 m², ½ €", "« Été »… l’œuf", "Þýðing", "ação"]
)
def test_western_text_in_windows_1252_is_read_with_a_warning(text):
    decoded = formats.text_of(text.encode("cp1252"))
    assert decoded.text == text
    assert "Windows-1252" in decoded.warning


def start_of(name, text):
    modified = ("modified", datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC))
    start = choose_start(Moment(), read(text, name), name, modified, ZoneInfo("America/Denver"))
    return f"{start.at:%Y-%m-%d %H:%M:%S} {start.day_source} {start.time_source}"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "We meet on 2027-05-06.", "2026-01-01 20:04:05 modified modified"),
        ("2026-03-04.md", "Hi", "2026-03-04 20:04:05 name modified"),
        ("rec_20260304_093015.txt", "Hi", "2026-03-04 09:30:15 name name"),
        ("Call 2026-03-04 at 9.30 PM.txt", "Hi", "2026-03-04 21:30:00 name name"),
        ("GMT20260304-023000_Recording.txt", "Hi", "2026-03-03 19:30:00 name name"),
        ("25.03.2026.txt", "Hi", "2026-03-25 20:04:05 name modified"),
        ("20200101.md", "---\ndate: 2026-03-04T09:30:00+01:00\n---", "2026-03-04 01:30:00 content content"),
        ("a.md", "# Wednesday, 4 March 2026\nTime: 09:00-10:00", "2026-03-04 09:00:00 content content"),
        ("20260304.jsonl", '{"start": "14:00:07", "text": "a"}', "2026-03-04 14:00:07 name content"),
        ("a.jsonl", '{"ts": 1772641800000, "text": "a"}', "2026-03-04 09:30:00 content content"),
    ],
)  # fmt: skip
def test_the_day_and_the_time_each_come_from_the_first_source_that_has_them(name, text, expected):
    assert start_of(name, text) == expected


def test_a_date_that_could_be_either_way_round_is_not_guessed():
    with pytest.raises(InvalidInput, match=r"03/04/2026.*--day"):
        start_of("a.txt", "Date: 03/04/2026\nHi")
