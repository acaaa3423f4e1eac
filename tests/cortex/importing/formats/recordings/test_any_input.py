"""What holds for all the formats of recordings."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats import recordings
from tests.support.reading import file_of, read

FORMATS = (*recordings.FORMATS, *recordings.GENERIC)
WORD = {"text": "Café", "word": "Café", "start": 1, "end": 2, "speaker": 0}
ITEM = {"start_time": "1.0", "alternatives": [{"content": "Café"}]}
VALUES = [
    {"audio_url": "a", "utterances": [{**WORD, "words": [WORD]}], "words": [WORD]},
    {"results": {"channels": [{"alternatives": [{"words": [WORD]}]}], "utterances": []}},
    {"results": {"transcripts": [{"transcript": "Café"}], "items": [ITEM]}},
    {"transcription": [{"offsets": {"from": 0, "to": 9}, "text": " Café"}]},
    {"entries": [{"text": "Café", "speakerDisplayName": "Al", "startOffset": "00:00:01.5"}]},
    {"date": "2026-05-06", "segments": [WORD, WORD]},
    {"text": "Café", "words": [WORD]},
    [{"date": "21.05.2026", "time": "09:00", "text": "Café"}, {"ts": 1779282000, "text": "b"}],
]
TEXTS = [
    "WEBVTT\n\n1\n00:01.000 --> 00:02.000\n<v Al>Café\n\nNOTE a\n",
    "1\n00:00:01,000 --> 00:00:02,000\nAl: <u>Café</u>\n",
    "0:00:01.000,0:00:02.000\nCafé\n",
    "[Al] 09:00:00\nCafé\n\n[Bo] 09:00:05\nYes\n",
    '2026-05-06 09:00:00 From Al to Everyone:\n\tReplying to "a"\n\tCafé\n',
    "00:00:05\tAl:\tCafé\n",
    "A-20260506_090000-Meeting Recording\nMay 6, 2026, 1:00PM\nAl   0:04\nCafé\n",
    "0:0:1.0 --> 0:0:2.0\nAl\nCafé\n",
    "A - Transcript\n00:00:00\nAl: Café\nTranscription ended after 00:00:09\n",
    "A\nWed, May 6, 2026 2:30PM • 45:10\nAl  0:03\nCafé\n",
    "Al\n0 minutes 4 seconds0:04\nAl 0 minutes 4 seconds\nCafé\n",
    'start,end,speaker,text\n0,900,0," Café"\n',
    "start\tend\ttext\n0\t900\tCafé\n",
    "[00:00.000 --> 00:01.000] Café\n",
    *(json.dumps(value, ensure_ascii=False, indent=1) for value in VALUES),
]
ODD = [None, True, "", "x", -1, 10**30, 1e308, 2e5, "9" * 5000, "31.02.2026", "9999-12-31", [], {}]
ODD += [[None], [{}], [1, 2], {"name": []}, "99:99", "2026-05-06", "2026-05-06T00:00:00+23:59"]


def claimant(file):
    return next((form for form in FORMATS if form.recognises(file)), None)


def read_or_refuse(text):
    file = file_of(text, "2026-05-06 09.00.00 A/a.txt")
    with contextlib.suppress(InvalidInput):
        for thread in form.read(file) if (form := claimant(file)) else ():
            assert len({type(entry.at) in (int, float) for entry in thread.entries}) <= 1
            assert all(type(one.text) is type(one.speaker) is str for one in thread.entries)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    for text in TEXTS:
        plain, saved = read(text), read(text.replace("\n", "\r\n").encode(encoding))
        assert (saved.format, saved.said) == (plain.format, plain.said)
        assert plain.said[0][2] == "Café"


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[todo] a --> b\n",
        '{"a": 1} is JSON\nand this is not',
        "Agenda\nOpening Talk  9:00\nIn the hall.\nLunch Break  12:30\nSoup.\n",
        "Intro  0:00\nWhat it is.\nSetup  2:10\nHow to start.\n",
        "Blue Song  3:20\nRed Song  4:10\nLast Song  4:50\n",
        "09:00:00 From the station we walked: it rained.\n",
        "09:00:00 Shopping:\n\teggs\n",
        "Whisper prints\n[00:00.000 --> 00:01.000] Hello\nand so on.\n",
        "Meet writes\nthis sort\nof thing\nin a file:\nA - Transcript\n00:00:00\nAl: Hi\nNeat.\n",
    ],
)
def test_prose_that_resembles_a_transcript_is_left_alone(text):
    assert claimant(file_of(text)) is None


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(TEXTS), st.sampled_from(TEXTS), st.data())
def test_damaged_text_ends_in_entries_or_a_refusal(text, other, data):
    cut, resume = (data.draw(st.integers(0, len(one))) for one in (text, other))
    read_or_refuse(text[:cut] + data.draw(st.text("09:.- \t\n[(", max_size=4)) + other[resume:])


def variations(value):
    yield from ODD
    if isinstance(value, dict):
        yield from ({**value, key: odd} for key in value for odd in variations(value[key]))
    elif isinstance(value, list) and value:
        yield from ([odd, *value[1:]] for odd in variations(value[0]))


@pytest.mark.parametrize("value", VALUES)
def test_any_json_value_may_be_of_another_type(value):
    for varied in variations(value):
        read_or_refuse(json.dumps(varied))
