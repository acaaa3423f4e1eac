"""Reasoning between tags, however a stream splits it."""

import pytest

from cortex_runner.wire.think_tags import WithoutThinking, split_thinking


class Shown:
    text = ""
    heard = rest_seconds = None

    def write(self, text):
        self.text += text


@pytest.mark.parametrize(
    ("text", "thinking", "answer"),
    [
        ("<think>Hm.</think>Yes.", "Hm.", "Yes."),
        ("\n <think>\nHm <b>.\n</think>\n\nYes. <think>", "Hm <b>.", "Yes. <think>"),
        ("[THINK]Hm.[/THINK] Yes.", "Hm.", "Yes."),
        ("<think>Never closed", "Never closed", ""),
        ("<think>A</think>\n<thought>B</thought>Yes.", "A\n\nB", "Yes."),
        ("End it with `</think>`.", "", "End it with `</think>`."),
        ("<thin> ice", "", "<thin> ice"),
        (
            "It opens with <think> and ends with\n</think>\n.",
            "",
            "It opens with <think> and ends with\n</think>\n.",
        ),
    ],
)
def test_what_is_shown_is_the_answer_at_any_size_of_chunk(text, thinking, answer):
    assert split_thinking(text, "ollama") == (thinking, answer)
    for size in range(1, len(text) + 1):
        listener = WithoutThinking(shown := Shown(), "ollama")
        for start in range(0, len(text), size):
            listener.write(text[start : start + size])
        assert shown.text == answer, size


def test_the_template_may_have_written_the_opening_tag():
    for text in ("Hm.\n</think>\n\nYes.", "Hm.</think>Yes."):
        assert split_thinking(text, "openai_chat") == ("Hm.", "Yes.")


def test_tags_that_a_hosted_model_was_asked_for_are_its_answer():
    assert split_thinking("<thought>Be kind.</thought>", "anthropic")[0] == ""
