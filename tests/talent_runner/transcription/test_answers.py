"""The shapes in which servers say what they heard."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_runner.transcription.answers import heard_in
from cortex_runner.wire.errors import ProviderError
from tests.support.model_server.transcriptions import segments


def said(answer):
    heard = heard_in(json.dumps(answer), "application/json")
    return [(u.start_seconds, u.seconds, u.text) for u in heard.utterances]


def test_a_word_that_the_server_cut_in_two_is_joined():
    answer = segments((0, 3, " Ask the neigh"), (3, 4, "bours."), (4, 5, " Soon."))
    assert said(answer) == [(0, 4, "Ask the neighbours."), (4, 1, "Soon.")]


def test_segments_that_never_begin_with_a_space_stay_apart():
    assert len(said(segments((0, 1, "你好"), (1, 2, "再见")))) == 2


def test_what_is_written_for_a_silence_is_left_out():
    answer = segments((0, 1, " [BLANK_AUDIO]"), (1, 2, " ♪"), (2, 3, " Thanks."), (3, 4, " Go."))
    answer["segments"][2] |= {"no_speech_prob": 0.9, "avg_logprob": -1.3}
    assert said(answer) == [(3, 1, "Go.")]


def test_times_never_go_back():
    answer = segments(("5.5", 6, "One."), (2, None, "Two."), (None, 9, "Three."))
    assert [start for start, *_ in said(answer)] == [5.5, 5.5, 5.5]


@pytest.mark.parametrize(
    ("body", "kind"),
    [('{"text": "Only words.", "segments": null}', ""), ("Only words.\n", "text/plain")],
)
def test_text_alone_has_no_times(body, kind):
    heard = heard_in(body, kind)
    assert ([u.text for u in heard.utterances], heard.has_times) == (["Only words."], False)


VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just("\ud800")
KEYS = st.sampled_from(["text", "start", "end", "speaker", "no_speech_prob", "avg_logprob"])
SEGMENTS = st.lists(st.dictionaries(KEYS, VALUES | st.just(" a")) | VALUES, max_size=4)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.dictionaries(st.sampled_from(["text", "segments", "error"]), SEGMENTS | VALUES))
def test_any_answer_is_read_or_refused(answer):
    with contextlib.suppress(ProviderError):
        assert all(start >= 0 and seconds >= 0 and text for start, seconds, text in said(answer))
