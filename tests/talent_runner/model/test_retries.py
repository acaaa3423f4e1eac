"""Faults that pass are waited out, and a rate limit slows the runs that share its key."""

import asyncio
import time

import pytest

from cortex_runner.model.retries import backoff
from cortex_runner.model.throttle import Throttle
from cortex_runner.settings import RunnerSettings
from tests.support.model_server import Call, Fail, Gate, Raw, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import own_key


@every_provider
def test_an_overload_inside_a_200_is_retried_and_its_text_withdrawn(cortex, models, provider):
    gate = Gate()
    script = models.script(Reply("Half of it", end="overloaded", hold=gate), "All of it")
    run = cortex.start(provider, script.tag)
    assert run.read().events[0].delta.text
    gate.open()
    run.finish()
    assert (run.kinds, run.streamed) == (["info", "turn"], ["All of it"])
    assert any(delta.replace for delta in run.of("delta"))
    assert "(attempt 2)" in run.of("info")[0].message


@every_provider
@pytest.mark.parametrize("end", ["eof", "cut"])
def test_a_stream_without_its_ending_is_retried_and_nothing_of_it_kept(
    cortex, models, provider, end
):
    script = models.script(Reply("Half", [Call("lookup")], "Hm.", end=end), "Whole")
    run = cortex.run(provider, script.tag)
    assert (run.kinds, run.streamed, run.asks) == (["info", "turn"], ["Whole"], [])
    assert script.requests[1].body == script.requests[0].body


def test_a_retry_does_not_run_a_finished_call_again(cortex, models):
    script = models.script(Reply(calls=[Call("lookup")]), Fail(500), Fail(503), "Done.")
    run = cortex.run("compat", script.tag)
    assert run.kinds == ["turn", "tool_start", "tool_end", "info", "info", "turn"]
    assert [len(request.results) for request in script.requests] == [0, 1, 1, 1]


def test_a_silent_provider_is_tried_again(cortex, models):
    cortex.run("compat", models.script("Warm.").tag)
    script = models.script(Reply("Lost", hold=Gate()), "Found")
    assert cortex.run("compat", script.tag, silence_seconds=0.7).streamed == ["Found"]


def test_a_malformed_gemini_call_is_retried_a_few_times(cortex, models):
    bad = Raw([{"candidates": [{"content": {}, "finishReason": "MALFORMED_FUNCTION_CALL"}]}])
    assert cortex.run("google", models.script(bad, bad, "Fine.").tag).result == "Fine."
    error = cortex.run("google", models.script(bad, bad, bad, "Too late.").tag).error
    assert "MALFORMED_FUNCTION_CALL" in error.error


@pytest.mark.parametrize(
    "bad", [Fail(500, "error parsing tool call"), Raw([{"error": "error parsing tool call"}])]
)
def test_a_call_that_ollama_cannot_parse_is_retried_a_few_times(cortex, models, bad):
    assert cortex.run("ollama", models.script(bad, bad, "Fine.").tag).result == "Fine."
    script = models.script(bad, bad, bad, "Too late.")
    assert cortex.run("ollama", script.tag).error.code == "bad_response"


@every_provider
def test_the_wait_that_a_provider_asks_for_is_honoured(cortex, models, provider):
    times = []

    def step(seen):
        times.append(time.monotonic())
        return "Now." if times[1:] else Fail(429, retry_after=0.2)

    run = cortex.run(cortex.target(provider, api_key=own_key()), models.script(step).tag)
    assert run.result == "Now."
    assert times[1] - times[0] >= 0.2


def test_a_rate_limit_is_waited_out_for_as_long_as_the_deadline_allows(cortex, models):
    target = cortex.target("compat", api_key=own_key())
    assert cortex.run(target, models.script(*[Fail(429)] * 7, "At last.").tag).result == "At last."
    endless = models.script(lambda seen: Fail(429))
    assert cortex.run(target, endless.tag, seconds_left=0.7).error.code == "rate_limit"


def test_an_exhausted_quota_is_not_waited_for(cortex, models):
    script = models.script(Fail(429, "insufficient_quota", retry_after=30))
    run = cortex.run("openai", script.tag)
    assert (run.error.code, run.kinds) == ("quota", [])


def test_a_rate_limit_holds_the_runs_with_that_key_and_no_others(cortex, models):
    target = cortex.target("compat", api_key=own_key())
    limited = cortex.start(target, models.script(Fail(429, retry_after=50)).tag)
    assert "Retrying in 50.0 s" in limited.read().events[0].info.message
    script = models.script("Unheard.")
    held = cortex.start(target, script.tag)
    assert "rate limit" in held.read().events[0].info.message
    assert cortex.run("compat", models.script("Free.").tag).kinds == ["turn"]
    assert cortex.run(target, script.tag, seconds_left=10).error.code == "rate_limit"
    assert not script.requests
    limited.call.cancel()
    held.call.cancel()


def test_a_burst_against_a_rate_limit_all_finishes(cortex, models):
    admitted = [0]

    def one_at_a_time(seen):
        if time.monotonic() - admitted[0] < 0.02:
            return Fail(429, retry_after=0.02)
        admitted[0] = time.monotonic()
        return "Served."

    target, script = cortex.target("compat", api_key=own_key()), models.script(one_at_a_time)
    runs = [cortex.start(target, script.tag) for _ in range(20)]
    assert {run.finish().result for run in runs} == {"Served."}


async def test_held_calls_are_released_in_order_and_apart_until_answers_open_the_way():
    throttle, released = Throttle(first_gap=0.02), []

    async def call(number):
        assert await throttle.admit(patience=30)
        released.append((number, time.monotonic()))

    began = time.monotonic()
    throttle.limited(0.05)
    await asyncio.gather(*map(call, range(4)))
    assert [number for number, _ in released] == [0, 1, 2, 3]
    assert all(at - began >= 0.05 + 0.02 * number for number, at in released)
    for _ in range(20):
        throttle.answered()
    assert [await throttle.admit(patience=0) for _ in range(3)] == [True] * 3


def test_backoff_doubles_with_jitter_up_to_its_ceiling():
    settings = RunnerSettings(retry_first_seconds=1, retry_max_seconds=10)
    for failures, most in [(1, 1), (2, 2), (4, 8), (5, 10), (5000, 10)]:
        waits = {backoff(failures, settings) for _ in range(20)}
        assert most / 2 <= min(waits) < max(waits) <= most
