"""Transcripts and chats in JSON of no particular program."""

import json
from datetime import date, time

import pytest

from cortex_common.errors import InvalidInput
from tests.support.reading import read


def said(reading):
    return [(one.at, one.speaker, one.text) for one in reading.threads[0].entries]


def lines(*records):
    return "\n".join(map(json.dumps, records))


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
    reading = read(text)
    assert (said(reading), reading.warnings) == ([(1, "A", "one"), (61, "B", "two")], [])


def test_a_bad_json_line_costs_only_itself():
    reading = read('{"text": "one"}\n{"text": \n{"start": 3}\n{"text": "two"}', "a.jsonl")
    assert [one.text for one in reading.threads[0].entries] == ["one", "two"]
    assert [warning[:16] for warning in reading.warnings] == [
        "line 2: left out",
        "line 3: left out",
    ]


def times(reading):
    return [at for at, _, _ in reading.said]


def test_times_of_day_go_on_past_midnight():
    text = lines({"start": "23:59:50", "text": "a"}, {"start": "00:00:10", "text": "b"})
    assert times(read(text, "20260506.jsonl")) == ["2026-05-06 23:59:50", "2026-05-07 00:00:10"]


@pytest.mark.parametrize(
    "when",
    [
        {"ts": 1779282000},
        {"ts": "1779282000.25"},
        {"timestamp_ms": 1779282000000},
        {"timestamp": 1779282000000000},
        {"timestamp": "2026-05-20T13:00:00Z"},
        {"timestamp": "20.05.2026 09:00:00"},
        {"timestamp": "5/20/26, 9:00 AM"},
        {"created_at": "2026-05-20 09:00"},
        {"date": "2026-05-20T15:00:00+02:00"},
        {"date": "2026-05-20", "time": "09:00"},
        {"date": "May 20, 2026", "time": "9:00 AM"},
    ],
)
def test_entries_with_a_date_and_a_time_are_a_chat(when):
    reading = read(lines({**when, "speaker": "Al", "text": "Hi"}), "a.jsonl")
    assert (times(reading), reading.warnings) == (["2026-05-20 09:00:00"], [])
    assert reading.threads[0].kind == "chat"


def test_a_chat_moves_to_the_time_that_is_asked_for():
    text = lines({"ts": 1779282000, "text": "a"}, {"ts": 1779282060, "text": "b"})
    reading = read(text, day=date(2026, 1, 2), clock=time(7))
    assert times(reading) == ["2026-01-02 07:00:00", "2026-01-02 07:01:00"]


def test_dates_that_could_be_either_way_round_are_settled_by_the_file_or_asked_about():
    first, later = ({"time": f"{day}.05.2026 10:00", "text": "a"} for day in ("06", "21"))
    assert times(read(lines(first, later)))[0] == "2026-05-06 10:00:00"
    assert times(read(lines(first), date_order="mdy")) == ["2026-06-05 10:00:00"]
    with pytest.raises(InvalidInput, match="--date-order"):
        read(lines(first))


def test_one_date_beside_offsets_dates_the_recording():
    text = lines(*({"date": "2026-05-06", "start": at, "text": "a"} for at in (0, 90)))
    assert times(read(text, clock=time(8))) == ["2026-05-06 08:00:00", "2026-05-06 08:01:30"]


def test_days_with_no_times_stay_apart():
    reading = read(lines({"date": "2026-05-06", "text": "a"}, {"date": "2026-05-09", "text": "b"}))
    assert times(reading) == ["2026-05-06 00:00:00", "2026-05-09 00:00:00"]
    assert "a date with no time" in reading.warnings[0]


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([(400, 2100), (1_800_000, 1_802_000)], [0.4, 1800]),
        ([(0, 300), (400, 700)], [0, 400]),
        ([(0, None), (3600, None), (7200, None)], [0, 3600, 7200]),
    ],
)
def test_numbers_are_milliseconds_only_if_nobody_would_speak_so_slowly(spans, expected):
    reading = read(json.dumps([{"start": a, "end": b, "text": "Good day"} for a, b in spans]))
    assert ([at for at, _, _ in said(reading)], reading.warnings) == (expected, [])


def test_milliseconds_that_are_only_likely_are_warned_of():
    reading = read(lines(*({"start": at, "text": "Good day"} for at in (0, 2500, 7100))))
    assert [at for at, _, _ in said(reading)] == [0, 2.5, 7.1]
    assert "read as milliseconds" in reading.warnings[0]


@pytest.mark.parametrize(
    ("record", "warning"),
    [
        ({"time": "teatime"}, "line 1: given the time of the line before"),
        ({"time": "0001-01-01T00:00:00Z"}, "line 1: given the time of the line before"),
        ({"date": "last week"}, "The dates in `date` cannot be read"),
        ({"when": "2026-05-06 10:00"}, "The times under 'when' were not read"),
    ],
)
def test_a_time_that_is_not_read_is_warned_of(record, warning):
    reading = read(lines({**record, "speaker": "Al", "text": "a"}), "a.jsonl")
    assert [one[: len(warning)] for one in reading.warnings] == [warning]


def test_whispers_result_loses_its_word_lists_and_its_creation_time():
    segment = {"id": 0, "start": 1.5, "end": 3, "text": " Hi", "tokens": [1], "words": [{}]}
    result = {"model": "m", "created": "2020-01-01", "segments": [segment], "word_segments": [{}]}
    reading = read(json.dumps(result), "2026-05-06 08.00.json")
    assert (reading.format, reading.said) == ("jsonl", [("2026-05-06 08:00:01", "", "Hi")])
    assert reading.threads[0].entries[0].extra == {"id": 0}
    assert reading.threads[0].about == {"model": "m", "created": "2020-01-01"}


WORDS = [{"word": "go", "start": 1, "end": 2}, {"word": "now", "start": 2, "end": 3}]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        ({"text": "Go now.", "language": "en"}, [(0, "", "Go now.")]),
        ({"text": "Go! Now.", "words": WORDS}, [(1, "", "Go!"), (2, "", "Now.")]),
        ({"text": "Go", "chunks": [{"timestamp": [4.0, None], "text": "Go"}]}, [(4, "", "Go")]),
        ([{"speaker": {"name": "Al"}, "text": "Go"}], [(0, "Al", "Go")]),
        ([{"speaker": 0, "text": "Go\nnow"}], [(0, "0", "Go\nnow")]),
    ],
)
def test_other_transcribers_shapes_are_read(result, expected):
    assert said(read(json.dumps(result), "a.json")) == expected


@pytest.mark.parametrize(
    "value",
    [
        {"message": "Not Found"},
        {"name": "left-pad", "author": "Al", "content": "dist", "main": "a.js"},
        {"text": "Save", "icon": "disk", "children": [{"text": "As"}]},
        [{"id": 1, "text": "Buy nails", "done": False}],
        [{"title": "Post", "author": "Al", "content": "Words", "date": "2026-05-06"}],
        [{"time": "2026-05-06T10:00:00Z", "level": "info", "message": "started"}],
        {"messages": [{"role": "user", "content": "Hi"}, {"role": "bot", "content": [{"a": 1}]}]},
    ],
)
def test_other_json_with_a_key_for_words_is_not_claimed(value):
    assert read(json.dumps(value), "a.json") is None


def test_prose_named_as_jsonl_is_refused():
    with pytest.raises(InvalidInput, match=r"name it \.txt"):
        read("Only prose.", "a.jsonl")


def test_a_full_time_beside_an_offset_says_when_the_recording_began():
    record = {"start": 90, "timestamp": "2026-05-06T08:01:30", "text": "a"}
    assert times(read(lines(record))) == ["2026-05-06 08:01:30"]


def test_a_zone_with_several_meanings_is_warned_of():
    reading = read('{"timestamp": "May 6, 2026 19:30 IST", "text": "Tea"}', "a.jsonl")
    assert reading.said == [("2026-05-06 10:00:00", "", "Tea")]
    assert "several time zones" in reading.warnings[0]
