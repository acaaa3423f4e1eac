"""WebVTT, SRT and SBV."""

import pytest

from cortex_common.errors import InvalidInput
from tests.support.reading import read


def said(reading):
    return [(one.at, one.speaker, one.text) for one in reading.threads[0].entries]


def srt(*texts):
    return "".join(
        f"{n + 1}\n00:00:{n:02},000 --> 00:00:{n + 1:02},000\n{text}\n\n"
        for n, text in enumerate(texts)
    )


def test_webvtt_gives_voices_and_words_without_markup():
    reading = read(
        "WEBVTT\n\nSTYLE\n::cue { color: red }\n\nintro\n00:01.000 --> 00:04.000 align:start\n"
        "<v.loud Zoë>Fish &amp; <i>chips</i>,\n1 < 2</v>\n<v Al>Mail <al@example.org>\n\n"
        "NOTE check\nthis\n\n01:00:05.500 --> 01:00:06.000\n&lt;b&gt; <c.red>bye</c>\n",
        "named.txt",
    )
    assert said(reading) == [
        (1, "Zoë", "Fish & chips, 1 < 2"),
        (1, "Al", "Mail <al@example.org>"),
        (3605.5, "", "<b> bye"),
    ]
    assert reading.threads[0].about["notes"] == ["NOTE check", "this"]
    assert [warning[:18] for warning in reading.warnings] == ["line 12: not a cue"]


def test_rolling_captions_say_each_word_once():
    reading = read(
        "WEBVTT\n\n00:00.000 --> 00:02.000\n \nwe<00:00:01.000><c> leave</c>\n\n"
        "00:02.000 --> 00:02.010\nwe leave\n \n\n00:02.010 --> 00:04.000\nwe leave\nat dawn\n\n"
        "00:04.000 --> 00:06.000\nat dawn\nby boat\n\n00:06.000 --> 00:07.000\nby boat or raft\n"
    )
    assert [one.text for one in reading.threads[0].entries] == [
        "we leave",
        "at dawn",
        "by boat",
        "or raft",
    ]


def test_words_that_were_said_twice_stay():
    reading = read("1\n00:00:01,000 --> 00:00:02,000\nNo.\n\n2\n00:00:02,000 --> 00:00:03,000\nNo.")
    assert said(reading) == [(1, "", "No."), (2, "", "No.")]


@pytest.mark.parametrize("gap", ["\n", "\n\n", "\n\n\n"])
def test_a_bad_cue_keeps_its_words_and_is_reported(gap):
    cues = [
        "1\n00:00:01,000 --> 00:00:02,000\n{\\an8}Ann: How many?",
        "2\n00:00:xx,000 --> 00:00:04,000\n42",
        "3\n00:00:05,000 --> 00:00:06,000\nAnn: Fine",
    ]
    reading = read(gap.join(cues))
    assert said(reading) == [(1, "Ann", "How many?"), (1, "", "42"), (5, "Ann", "Fine")]
    assert ["bad timing" in warning for warning in reading.warnings] == [True]


@pytest.mark.parametrize(
    "name",
    ["Bo Lind (she/her)", "Bo | Forge", "Lind, Bo", "bo@forge", "15550100", "林 波", "Bo (x: y)"],
)
def test_a_name_may_have_marks_digits_and_any_script(name):
    reading = read(srt("Al: Ready?", f"{name}: At 9: sharp."))
    assert said(reading) == [(0, "Al", "Ready?"), (1, name, "At 9: sharp.")]


def test_a_colon_in_a_sentence_is_not_a_speaker():
    texts = ["Well, it goes like this: slowly.", "Step 1: fold.", "Then wait.", "Done."]
    assert [one[1:] for one in said(read(srt(*texts)))] == [("", text) for text in texts]


def test_names_given_only_when_the_speaker_changes_are_found():
    reading = read(srt("Speaker 1: So", "we left", "early", "[SPEAKER_01]: Why?", "Rain."))
    assert [speaker for _, speaker, _ in said(reading)] == ["Speaker 1", "", "", "SPEAKER_01", ""]


def test_two_speakers_in_one_cue_keep_their_own_words():
    reading = read(srt("Al: Tea?\nBo: Yes,\nplease.", "Bo:\nNo milk."))
    assert said(reading) == [(0, "Al", "Tea?"), (0, "Bo", "Yes, please."), (1, "Bo", "No milk.")]


def test_a_sentence_highlighted_word_by_word_is_kept_once_for_each_time_it_was_said():
    once = ["<u>Go</u> on.", "Go on.", "Go <u>on.</u>"]
    reading = read(srt(*once, *once))
    assert (said(reading), reading.warnings) == ([(0, "", "Go on."), (3, "", "Go on.")], [])
    assert reading.threads[0].entries[0].seconds == 3


def test_sbv_is_read_by_its_content():
    reading = read("0:00:02.500,0:00:04.000\nknead[br]well\n\n1:00:00.000,1:00:01.000\nbake\n")
    assert (reading.format, said(reading)) == ("sbv", [(2.5, "", "knead well"), (3600, "", "bake")])


def test_captions_under_a_title_are_known_by_their_suffix():
    reading = read("Date: 2026-05-06 08:00\n\n" + srt("Hello"), "a.srt")
    assert (reading.format, reading.said) == ("srt", [("2026-05-06 08:00:00", "", "Hello")])


@pytest.mark.parametrize(("text", "name"), [("WEBVTT\n", "a"), ("Only prose.", "a.srt")])
def test_captions_with_no_cue_are_refused(text, name):
    with pytest.raises(InvalidInput, match=r"No words were found in this (VTT|SRT) file"):
        read(text, name)
