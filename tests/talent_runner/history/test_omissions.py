"""Asking again with less, when a model will not take a history."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1.request_pb2 import Attachment
from tests.support.model_server import Fail, Reply
from tests.support.providers import MODELS
from tests.talent_runner.stand_in import user

PNG = Attachment(media_type="image/png", data=b"\x89PNG")


def answer(text, model=MODELS["compat"]):
    return ev.Event(turn=ev.Turn(role="assistant", text=text, provider="compat", model=model))


def failure(code):
    return ev.Event(error=ev.Error(code=code))


def refusing(models, step):
    """Plays `step` to a request that holds "BAD" or an image, and else echoes what it was sent."""
    script = models.script(lambda seen: step if "BAD" in seen.text or seen.images else seen.text)
    return script, [user(f"Q1 {script.tag}"), answer("A1")]


def omitted(run):
    return [info.omission.part for info in run.of("info") if info.HasField("omission")]


@pytest.mark.parametrize(
    "step", [Fail(500), Fail(400), Fail(403), Fail(404), Reply(end="eof"), Reply(stop="filter"), ""]
)
def test_an_unanswered_message_goes_once_it_proves_to_be_the_cause(cortex, models, step):
    script, chat = refusing(models, step)
    run = cortex.run("compat", [*chat, user("BAD"), failure("cancelled"), user("Q3")])
    assert ("A1" in run.result, omitted(run)) == (True, ["unanswered"])
    tries = len(script.requests)
    later = cortex.run("compat", [*run.history, user("Q4")])
    assert (later.kinds, len(script.requests)) == (["turn"], tries + 1)


def test_earlier_images_go_when_the_model_no_longer_takes_them(cortex, models):
    script, chat = refusing(models, Fail(500, "image input is not supported"))
    chat[0].turn.attachments.append(PNG)
    run = cortex.run("compat", [*chat, user("Q2")])
    assert ("Q1" in run.result, omitted(run), len(script.requests)) == (True, ["images"], 2)


@pytest.mark.parametrize(
    ("said", "expected"), [(("A2", "BAD"), ["latest"]), (("BAD", "A3"), ["latest", "all"])]
)
@pytest.mark.parametrize("doubt", ["another model", "a failure"])
def test_what_was_once_accepted_goes_last(cortex, models, said, expected, doubt):
    script, chat = refusing(models, Fail(400))
    model = "old" if doubt == "another model" else MODELS["compat"]
    chat += [user("Q2"), answer(said[0], model), user("Q3"), answer(said[1], model)]
    chat += [user("Q4"), failure("bad_request")] * (doubt == "a failure")
    run = cortex.run("compat", [*chat, user(f"Q5 {script.tag}")])
    assert (omitted(run), "Q1" in run.result) == (expected, expected == ["latest"])


def test_nothing_is_left_out_if_the_new_message_is_the_cause(cortex, models):
    script, chat = refusing(models, Fail(400, "Not that."))
    run = cortex.run(
        "compat", [*chat, user("Q2"), failure("overloaded"), user(f"BAD {script.tag}")]
    )
    assert ("Not that." in run.error.error, omitted(run)) == (True, [])


def test_a_message_that_is_refused_only_in_its_context_costs_the_chat_nothing(cortex, models):
    def model(seen):
        return Reply(stop="filter") if "A1" in seen.text and "in detail" in seen.text else "Yes."

    script = models.script(model)
    chat = [user(script.tag), answer("A1"), user("More."), failure("content_filter")]
    run = cortex.run("compat", [*chat, user(f"Tell it in detail. {script.tag}")])
    assert (run.error.code, omitted(run)) == ("content_filter", [])
    assert sum("in detail" in seen.text for seen in script.requests) == 1


def test_a_refusal_that_passes_by_itself_costs_the_chat_nothing(cortex, models):
    script = models.script(Fail(400), Fail(400), lambda seen: seen.text)
    run = cortex.run("compat", [user(script.tag), answer("A1", "old"), user(script.tag)])
    assert ("A1" in run.result, omitted(run)) == (True, [])


def test_an_outage_costs_a_chat_nothing_that_was_answered(cortex, models):
    script = models.script(*[Fail(503)] * 5, "Too late.")
    run = cortex.run("compat", [user(script.tag), answer("A1", "old"), user("Q2")])
    assert (run.error.code, len(script.requests)) == ("overloaded", 5)


def test_a_part_that_the_model_will_not_summarise_does_not_end_the_chat(
    cortex, models, monkeypatch
):
    script = models.script(lambda seen: Fail(400) if "You summarise" in seen.system else "Fine.")
    monkeypatch.setattr(models, "default", lambda seen: "Yes.")
    target = cortex.target("compat", traits_json=json.dumps({"context_window": 5000}))
    chat = [user(f"{script.tag} " * 1500), answer("A1"), user(script.tag)]
    run = cortex.run(target, chat)
    assert (run.result, len(run.notes("not_summarised"))) == ("Fine.", 1)
    # A server that refuses everything is no reason to give up any part.
    monkeypatch.setattr(models, "default", lambda seen: Fail(400))
    assert cortex.run(target, chat).kinds == ["info"]


@pytest.mark.parametrize("is_outage", [False, True])
def test_a_500_that_keeps_coming_is_put_down_to_the_history_only_on_proof(
    cortex, models, is_outage
):
    def model(seen):
        fails = len(script.requests) <= 7 if is_outage else "BAD" in seen.text
        return Fail(500) if fails else seen.text

    script = models.script(model)
    failed = [user("Well?"), failure("overloaded")] * 2
    run = cortex.run("compat", [user(script.tag), answer("BAD"), *failed, user(script.tag)])
    assert ("BAD" in run.result, "latest" in omitted(run)) == (is_outage, not is_outage)


def until_answered(cortex, history, prompt, most):
    """The run that answers `prompt`, which is sent `most` times at most."""
    for _ in range(most):
        run = cortex.run("compat", [*history, prompt])
        if run.outcome.HasField("finished"):
            return run
        history = [*run.history, failure(run.error.code)]
    pytest.fail(f"The chat is stuck: {run.error.error}")


@pytest.mark.parametrize("step", [Fail(502), Fail(503), Reply(end="cut")])
def test_an_answer_that_always_looks_like_an_outage_is_left_out(cortex, models, monkeypatch, step):
    monkeypatch.setattr(models, "default", lambda seen: "Yes.")
    _, chat = refusing(models, step)
    run = until_answered(cortex, [*chat, user("Q2"), answer("BAD")], user("Q3"), 3)
    assert ("A1" in run.result, omitted(run)) == (True, ["unanswered", "latest"])


@pytest.mark.parametrize("calls", [0, 6, 9, 12, 15])
@pytest.mark.parametrize("then", ["Yes.", Fail(503)])
def test_an_outage_that_seems_for_a_while_to_follow_the_history_costs_no_answer(
    cortex, models, monkeypatch, calls, then
):
    misleading = iter(range(calls))

    def model(seen):
        if next(misleading, None) is None:
            return then
        return Fail(503) if "A2" in seen.text else "Yes."

    monkeypatch.setattr(models, "default", model)
    chat = [user("Q1"), answer("A1"), user("Q2"), answer("A2")]
    run = cortex.run("compat", [*chat, *[user("Well?"), failure("overloaded")] * 2, user("Q3")])
    assert (omitted(run), [turn.purpose for turn in run.of("turn") if turn.purpose]) == ([], [])


def test_in_what_looks_like_an_outage_the_backup_gets_the_whole_chat(cortex, models, monkeypatch):
    def model(seen):
        return Fail(502) if "BAD" in seen.text and seen.model != "spare" else seen.text

    monkeypatch.setattr(models, "default", model)
    chat = [user("Q1"), answer("BAD", "old"), user("Q2")]
    run = cortex.run("compat", chat, backup=cortex.target("openai", "spare"))
    assert ("BAD" in run.result, omitted(run)) == (True, [])


@pytest.mark.parametrize("failures", [15, 20])
def test_a_part_is_not_left_out_of_a_summary_for_a_passing_outage(
    cortex, models, monkeypatch, failures
):
    steps = iter([Fail(502)] * failures)
    monkeypatch.setattr(
        models, "default", lambda seen: next(steps, "GIST") if "summarise" in seen.system else "Ok."
    )
    target = cortex.target("compat", traits_json=json.dumps({"context_window": 5000}))
    run = cortex.run(target, [user("tea " * 4500), answer("A1", "old"), user("Q2")])
    assert (run.result, len(run.notes("not_summarised"))) == ("Ok.", failures == 20)


@pytest.mark.parametrize("recalled", [200, 500], ids=["fits less one exchange", "does not"])
@pytest.mark.parametrize(("step", "most"), [(Fail(400), 2), (Fail(500), 3), (Fail(502), 3)])
def test_a_chat_too_long_for_a_server_that_does_not_say_so_is_summarised(
    cortex, models, monkeypatch, step, most, recalled
):
    def model(seen):
        if seen.tokens > 3000:
            return step
        return "GIST" if "You summarise" in seen.system else f"Gist: {'GIST' in seen.text}"

    monkeypatch.setattr(models, "default", model)
    chat = [user("tea " * 450), answer("Noted.")] * 6
    prompt = user("Well?")
    prompt.turn.context = "recalled " * recalled
    run = until_answered(cortex, chat, prompt, most)
    # After a 5xx the failed messages are kept, and two long ones overfill a part of the summary.
    dropped = ["unanswered"] if (most, recalled) == (3, 500) else []
    assert (run.result, omitted(run)) == ("Gist: True", dropped)


def test_such_a_server_with_no_room_for_the_summary_still_answers(cortex, models, monkeypatch):
    def model(seen):
        if "You summarise" in seen.system:
            return "GIST " * 200
        return Fail(400) if seen.tokens > 200 else "Fine."

    monkeypatch.setattr(models, "default", model)
    run = until_answered(cortex, [user("tea " * 450), answer("A1", "old")], user("Well?"), 2)
    assert (run.result, omitted(run)) == ("Fine.", ["latest"])


def test_a_window_with_no_room_for_a_summary_still_answers(cortex, models, monkeypatch):
    monkeypatch.setattr(models, "default", lambda seen: "Yes.")

    def model(seen):
        return "GIST " * 200 if "You summarise" in seen.system else "Fine."

    script = models.script(model, window=330)
    run = cortex.run("compat", [user(f"{script.tag} " * 90), answer("A1"), user(script.tag)])
    assert (run.result, omitted(run)) == ("Fine.", ["all"])
