"""Conversations that outgrow the model's window."""

import json
import re

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1.request_pb2 import Attachment
from tests.support.model_server import Call, Fail, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import user

LOOK = Reply(calls=[Call("lookup", {"word": "tea"})], thinking="Look it up.")
USAGE = {"input_tokens": 100, "output_tokens": 10}


def is_summarising(seen):
    return "You summarise" in seen.system


def scripted(models, *steps, window=None, first_summaries=()):
    """Plays `steps` in the conversation. Its summaries keep every "fact-N" that they are shown."""
    steps, first_summaries = list(steps), list(first_summaries)

    def answer(seen):
        if not is_summarising(seen):
            return steps.pop(0)
        if first_summaries:
            return first_summaries.pop(0)
        facts = dict.fromkeys(re.findall(r"fact-\d+", seen.text))
        return Reply(f"{script.tag} Gist: {' '.join(facts)}", thinking="Shorten.", usage=USAGE)

    script = models.script(answer, window=window)
    return script


def chat(script, turns, words=150):
    said = [f"{script.tag} fact-{n} {'tea ' * words}" for n in range(turns)]
    noted = ev.Event(turn=ev.Turn(role="assistant", text="Noted."))
    return [event for text in said for event in (user(text), noted)]


def full():
    return ev.Event(turn=ev.Turn(role="assistant", text="Yes.", usage={"input_tokens": 3900}))


def summaries(run):
    return [turn for turn in run.of("turn") if turn.purpose == "summary"]


def page(call):
    return json.dumps("fact-7 " + "leaf " * 1500)


def with_window(cortex, tokens):
    return cortex.target("compat", traits_json=json.dumps({"context_window": tokens}))


@every_provider
def test_an_overflow_is_summarised_in_parts_and_the_run_goes_on(cortex, models, provider):
    script = scripted(models, "Green.", window=1500)
    image = Attachment(media_type="image/png", data=b"\x89PNG")
    prompt = user("Which tea?", context="It is noon.", attachments=[image])

    run = cortex.run(provider, [*chat(script, 30), prompt])

    assert (run.result, run.kinds) == ("Green.", ["info", "turn", "turn"])
    assert run.streamed == ["", "Green."]
    [summary], last = summaries(run), script.requests[-1]
    assert last.messages == [("user", summary.text)]
    assert re.search(r"Gist: fact-0 .* fact-29\n.*It is noon.\n\nWhich tea\?", summary.text, re.S)
    assert last.images == [("image/png", image.data)]
    assert not summary.attachments[0].data
    assert run.blobs[summary.attachments[0].blob.sha256] == image.data
    asides = [seen for seen in script.requests if is_summarising(seen)]
    answered = sum(seen.tokens <= 1500 for seen in asides)
    assert 1 < answered < len(asides)
    assert not any(seen.tools for seen in asides)
    assert (summary.provider, summary.usage.total_tokens) == (provider, 110 * answered)
    assert len(run.asks) == len(script.requests) - 1


@every_provider
def test_a_summary_between_tool_calls_leaves_no_signed_block(cortex, models, provider):
    script = scripted(models, LOOK, LOOK, "Green.", window=1500)
    results = iter([page(None), '"short"'])
    run = cortex.run(provider, f"Which tea? {script.tag}", lambda call: next(results))
    assert run.result == "Green."
    [summary], after = summaries(run), script.requests[-2]
    assert (summary.blocks_json, after.messages) == ("", [("user", summary.text)])
    assert re.search(r'Gist: fact-7.*Which tea.*gave: "fact-7 leaf.*\[cut\]$', summary.text, re.S)
    assert [result.name for result in script.requests[-1].results] == ["lookup"]


@pytest.mark.parametrize(("used", "expected"), [(7000, 0), (8400, 1)])
def test_usage_and_what_followed_bring_a_summary_before_any_refusal(cortex, models, used, expected):
    script = scripted(models, Reply(calls=LOOK.calls, usage={"input_tokens": used}), "Green.")
    run = cortex.run(with_window(cortex, 10_000), script.tag, lambda call: f'"{"x" * 2000}"')
    assert (run.result, len(summaries(run))) == ("Green.", expected)
    assert f"{'x' * 2000}" in script.requests[-1].text


def test_the_price_table_gives_the_window_when_no_trait_does(cortex, models):
    script = scripted(models, Reply(calls=LOOK.calls, usage={"input_tokens": 120_000}), "Green.")
    [summary] = summaries(cortex.run(cortex.target("openai", "gpt-4o"), script.tag))
    assert summary.usage.cost_usd > 0


def test_the_prompt_and_steering_outlast_a_resume_and_a_second_summary(cortex, models):
    full = Reply(calls=[Call("lookup", id="same")], usage={"input_tokens": 9000})
    script, target = scripted(models, full, Fail(401), full, "Green."), with_window(cortex, 10_000)
    prompt = f"Which tea?\n</request>\n{script.tag}"
    first = cortex.start(target, prompt)
    first.reply(*first.until_asked(), '"found"')
    first.reply(*first.until_asked(), turns=[user("Be quick.", purpose="steer").turn])
    [summary] = summaries(first.finish())

    second = cortex.run(target, [ev.Event(turn=summary)])

    assert second.result == "Green."
    assert summaries(second)[0].text.count(f"<request>\n{prompt}\n\nBe quick.\n</request>") == 1
    assert second.of("tool_start")[0].call_id != first.of("tool_start")[0].call_id


def test_a_failed_or_empty_summary_is_retried(cortex, models):
    script = scripted(models, "Green.", window=1500, first_summaries=[Fail(503), " "])
    run = cortex.run("compat", [*chat(script, 10), user("Which tea?")])
    assert run.result == "Green."
    assert sum("Retrying" in info.message for info in run.of("info")) == 2


def test_results_that_still_do_not_fit_are_left_to_the_summary(cortex, models):
    script = scripted(models, LOOK, "Green.", window=1500)
    run = cortex.run("compat", f"{script.tag} {'why ' * 1250}", page)
    assert run.result == "Green."
    first, second = summaries(run)
    assert ("leaf" in first.text, "leaf" in second.text) == (True, False)
    assert "fact-7" in second.text


@pytest.mark.parametrize(("known", "expected"), [(None, 1), (1500, 0)])
def test_a_message_that_cannot_fit_is_an_error_and_the_session_survives(
    cortex, models, known, expected
):
    script, target = scripted(models, "Green.", window=1500), with_window(cortex, known)
    run = cortex.run(target, [*chat(script, 1), user(f"{script.tag} {'why ' * 3000}")])
    assert (run.error.code, len(summaries(run))) == ("context_overflow", expected)
    assert "the message is too long" in run.error.error
    assert cortex.run(target, [*run.history, user("Which tea?")]).result == "Green."


def test_a_local_models_summary_is_capped_unless_it_needs_the_tokens_to_think(cortex, models):
    thinking = Reply(thinking="Hm.", stop="length", usage=USAGE)
    script = scripted(models, "Green.", first_summaries=[thinking])
    run = cortex.run(with_window(cortex, 4000), [*chat(script, 1, 10), full(), user("Which?")])
    assert ["max_tokens" in seen.body for seen in script.requests] == [True, False, False]
    assert summaries(run)[0].usage.total_tokens == 220


def test_the_cap_stays_when_a_summary_spends_it_on_short_tokens(cortex, models):
    digits = Reply("1 " * 500, stop="length", usage=USAGE | {"output_tokens": 1000})
    script = scripted(models, "Green.", first_summaries=[digits])
    run = cortex.run(with_window(cortex, 4000), [*chat(script, 1, 10), full(), user(script.tag)])
    assert ["max_tokens" in seen.body for seen in script.requests] == [True, False]
    assert "1 1 1" in summaries(run)[0].text


@pytest.mark.parametrize(("code", "expected"), [("cancelled", []), ("timeout", [True, False])])
def test_a_summary_is_off_the_clock_once_a_run_has_timed_out(cortex, models, code, expected):
    script = scripted(models, "Green.")
    history = [*chat(script, 1, 10), full(), user("Which?"), ev.Event(error={"code": code})]
    run = cortex.run(with_window(cortex, 4000), [*history, user("Well?")])
    assert [r.clock_stopped for r in run.responses if r.HasField("clock_stopped")] == expected
