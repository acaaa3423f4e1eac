"""The backup provider takes over, once, and for the rest of the run."""

import pytest

from cortex.v1 import event_pb2 as ev
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import own_key, user


def callers(run):
    return [turn.provider for turn in run.of("turn")]


@every_provider
def test_the_backup_carries_on_without_repeating_text_or_calls(cortex, models, provider):
    first = "google" if provider == "openai" else "openai"
    call = Reply(calls=[Call("lookup")], thinking="Hm.")
    broken = Reply("Half", end="overloaded", pace=0.01)
    script = models.script(call, *[Fail(503)] * 4, broken, call, "Done.")
    run = cortex.run(first, script.tag, backup=cortex.target(provider))
    [fallback] = run.of("fallback")
    assert (fallback.original_provider, fallback.backup_provider) == (first, provider)
    assert fallback.error.startswith(f"Provider {first}")
    assert (callers(run), run.streamed) == ([first, provider, provider], ["", "", "Done."])
    assert len(run.of("tool_start")) == len(script.requests[-1].results) == 2


@pytest.mark.parametrize(
    "step",
    [Fail(401), Fail(402), Fail(404), Fail(429, retry_after=21), Reply("Lost", hold=Gate())],
    ids=["auth", "quota", "model", "long wait", "silence"],
)
def test_the_backup_takes_over_at_once_when_waiting_is_pointless(cortex, models, step):
    cortex.run("compat", models.script("Warm.").tag)
    target, script = cortex.target("compat", api_key=own_key()), models.script(step, "Done.")
    run = cortex.run(target, script.tag, backup=cortex.target("ollama"), silence_seconds=1)
    assert (run.kinds, callers(run), run.streamed) == (["fallback", "turn"], ["ollama"], ["Done."])


def test_a_lasting_rate_limit_goes_to_the_backup(cortex, models):
    script = models.script(lambda seen: "Done." if seen.dialect == "ollama" else Fail(429))
    target = cortex.target("compat", api_key=own_key())
    run = cortex.run(target, script.tag, backup=cortex.target("ollama"))
    assert run.kinds == [*["info"] * 4, "fallback", "turn"]


def test_a_fault_of_the_request_does_not_go_to_the_backup(cortex, models):
    run = cortex.run("compat", models.script(Fail(400)).tag, backup=cortex.target("ollama"))
    assert (run.error.code, run.kinds) == ("bad_request", [])


def test_both_failing_is_one_error_with_both_causes(cortex, models):
    script = models.script(Fail(401, "Bad secret-of-first"), Fail(402, "No credit"))
    backup = cortex.target("ollama")
    run = cortex.run("compat", script.tag, backup=backup, secrets=["secret-of-first"])
    assert (run.error.code, run.kinds) == ("quota", ["fallback"])
    for fact in ("Provider compat", "HTTP 401: Bad", "Provider ollama", "No credit"):
        assert fact in run.error.error
    assert "secret-of-first" not in f"{run.error} {run.events}"


def test_a_resumed_run_stays_with_the_backup_and_the_next_prompt_does_not(cortex, models):
    script, backup = models.script(lambda seen: "Done."), cortex.target("ollama")
    fell_back = ev.Event(fallback=ev.Fallback(original_provider="compat", backup_provider="ollama"))
    history = [user(script.tag), fell_back, user("In French", purpose="steer")]
    resumed = cortex.run("compat", history, backup=backup)
    assert (resumed.kinds, callers(resumed)) == (["turn"], ["ollama"])
    later = cortex.run("compat", [*resumed.history, user("More")], backup=backup)
    assert callers(later) == ["compat"]
