"""Answers that are not answers, and reasoning that a server left in the text."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from tests.support.model_server import Call, Raw, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import user

LOOK = Reply(calls=[Call("lookup")])
CHANGING = [pb.ToolBinding(name="lookup", hosted=True)]


def ending_with(reason):
    return Raw([{"choices": [{"delta": {"content": "Half"}, "finish_reason": reason}]}, "[DONE]"])


@every_provider
def test_no_text_after_a_result_is_asked_for_once_more(cortex, models, provider):
    assert cortex.run(provider, models.script(LOOK, " ", "Green.").tag).result == "Green."
    script = models.script(LOOK, "", Reply(thinking="Hm."))
    assert (cortex.run(provider, script.tag).error.code, len(script.requests)) == (
        "empty_answer",
        3,
    )


def test_a_run_that_changed_something_finishes_without_an_answer_and_says_so(cortex, models):
    run = cortex.run("compat", models.script(LOOK, "", "").tag, bindings=CHANGING)
    assert (run.result, ["lookup" in note for note in run.notes("empty")]) == ("", [True])


@every_provider
def test_reasoning_between_tags_is_thinking_and_not_the_answer(cortex, models, provider):
    script = models.script(Reply('\n<think>Two, I think.</think>\n\n{"cups": 2}', chunk=3))
    run = cortex.run(provider, script.tag, settings=ev.ModelSettings(output="json"))
    assert (run.result, run.of("thinking")[0].summary) == ('{"cups": 2}', "Two, I think.")
    assert "".join(delta.text for delta in run.of("delta")) == run.result


def test_reasoning_that_uses_up_the_limit_is_no_answer(cortex, models):
    run = cortex.run("compat", models.script(Reply("<think>Let me see", stop="length")).tag)
    assert (run.error.code, run.error.partial_text) == ("max_tokens", "")


@pytest.mark.parametrize(
    "first", ["<think>Only this.</think>", "<tool_call>{}</tool_call>", Reply("Cut", stop="length")]
)
def test_a_summary_is_held_to_the_same_rules(cortex, models, first):
    summaries = iter([first])

    def model(seen):
        good = f"<think>HIDDEN</think>GIST {script.tag}"
        return next(summaries, good) if "You summarise" in seen.system else seen.text

    script = models.script(model)
    target = cortex.target("compat", traits_json=json.dumps({"context_window": 4000}))
    noted = ev.Event(turn=ev.Turn(role="assistant", text="Noted.", usage={"input_tokens": 3900}))
    run = cortex.run(target, [user(f"{script.tag} " * 80), noted, user(script.tag)])
    assert "GIST" in run.result
    assert not any(word in run.result for word in ("HIDDEN", "Only this", "tool_call", "Cut"))


@pytest.mark.parametrize(
    ("text", "is_call"),
    [
        ('<tool_call>\n{"name": "lookup", "arguments": {}}\n</tool_call>', True),
        ('[TOOL_CALLS][{"name": "lookup"}]', True),
        ('```json\n{"name": "lookup", "parameters": {}}\n```', True),
        ("Qwen writes `<tool_call>` before a call.", False),
        ('{"name": "Ada"}', False),
    ],
)
def test_a_call_written_as_text_is_not_run_and_the_fix_is_given(cortex, models, text, is_call):
    run = cortex.run("compat", models.script(text).tag)
    assert (run.asks, ["--jinja" in note for note in run.notes("unparsed_call")]) == (
        [],
        [True] * is_call,
    )


def test_each_finish_reason_has_its_meaning_and_an_unknown_one_is_reported(cortex, models):
    def run(reason):
        return cortex.run("compat", models.script(lambda seen: ending_with(reason)).tag)

    full = run("model_length")
    assert (full.outcome.finished.finish_reason, len(full.notes("window_full"))) == (
        "max_tokens",
        1,
    )
    assert run("insufficient_system_resource").error.code == "overloaded"
    assert run("sensitive").error.code == "content_filter"
    assert run("eos").kinds == ["turn"]
    assert "'sunspots'" in run("sunspots").notes("unknown_stop")[0]


@pytest.mark.parametrize("provider", ["ollama", "compat"])
@pytest.mark.parametrize(("sent", "written", "is_full"), [(32_750, 18, True), (50, 100, False)])
def test_a_full_window_is_told_from_the_limit_on_output(
    cortex, models, provider, sent, written, is_full
):
    usage = {"input_tokens": sent, "output_tokens": written}
    script = models.script(lambda seen: Reply("[1,", stop="length", usage=usage))
    plain = cortex.run(provider, script.tag, settings=ev.ModelSettings(max_output_tokens=100))
    assert bool(plain.notes("window_full")) == is_full
    settings = ev.ModelSettings(max_output_tokens=100, output="json")
    error = cortex.run(provider, script.tag, settings=settings).error.error
    assert ("window is full" in error, "Raise max_output_tokens" in error) == (is_full, not is_full)


def test_a_refusals_own_explanation_is_shown(cortex, models):
    details = {"type": "refusal", "category": "cyber", "explanation": "It asks for an exploit."}
    ending = {"type": "message_delta", "delta": {"stop_reason": "refusal", "stop_details": details}}
    run = cortex.run("anthropic", models.script(Raw([ending, {"type": "message_stop"}])).tag)
    assert (run.error.code, "cyber: It asks for an" in run.error.error) == ("content_filter", True)


def test_a_disabled_gemini_account_is_not_taken_for_a_filter(cortex, models):
    script = models.script(Raw([{"candidates": [{"finishReason": "PUP_LIMITED_DISABLED"}]}]))
    assert cortex.run("google", script.tag).error.code == "auth"


def test_a_policy_error_inside_a_stream_is_sent_once(cortex, models):
    error = {"code": "bio_policy", "message": "Not this."}
    script = models.script(
        lambda seen: Raw([{"type": "response.failed", "response": {"error": error}}])
    )
    assert (cortex.run("openai", script.tag).error.code, len(script.requests)) == (
        "content_filter",
        1,
    )


def test_text_of_the_wrong_type_is_a_bad_response(cortex, models):
    chunks = [{"choices": [{"delta": {"content": content}}]} for content in ("So", 7)]
    assert (
        cortex.run("compat", models.script(lambda seen: Raw(chunks)).tag).error.code
        == "bad_response"
    )
