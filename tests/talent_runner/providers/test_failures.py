"""Whatever a provider does wrong, the run ends with one clear error."""

from dataclasses import replace

import pytest

from cortex.v1 import runner_pb2 as pb
from cortex_runner.wire.errors import refusal
from tests.support.model_server import Fail, Gate, Raw, Reply
from tests.support.providers import MODELS, every_provider
from tests.talent_runner.stand_in import own_key


@every_provider
@pytest.mark.parametrize(
    ("status", "code", "tries"),
    [
        (400, "bad_request", 1),
        (402, "quota", 1),
        (404, "model_not_found", 1),
        (503, "overloaded", 5),
    ],
)
def test_an_http_error_is_classified_and_repeated_only_if_it_may_pass(
    cortex, models, provider, status, code, tries
):
    script = models.script(lambda seen: Fail(status, "The cause"))
    error = cortex.run(provider, script.tag).error
    assert (error.code, error.trace, len(script.requests)) == (code, "", tries)
    assert error.error.startswith(
        f"Provider {provider} (model {MODELS[provider]}) failed: HTTP {status}: The cause. "
    )


@every_provider
def test_a_bad_key_names_its_variable(cortex, provider):
    for key in ("bad-key", "pasted-key\n"):
        error = cortex.run(cortex.target(provider, api_key=key), "Hello").error
        assert error.code == "auth"
        assert error.error.endswith("Check the key in THE_KEY.")


@every_provider
def test_a_wait_that_would_pass_the_deadline_is_reported_at_once(cortex, models, provider):
    script, target = (
        models.script(Fail(429, retry_after=53)),
        cortex.target(provider, api_key=own_key()),
    )
    error = cortex.run(target, script.tag, seconds_left=50).error
    assert (error.code, len(script.requests)) == ("rate_limit", 1)
    assert "a wait of 53 s" in error.error


@every_provider
def test_a_prompt_that_is_too_long_is_an_overflow(cortex, models, provider):
    assert cortex.run(provider, models.script("Hi", window=5).tag).error.code == "context_overflow"


@every_provider
@pytest.mark.parametrize(
    ("end", "code"),
    [
        ("eof", "bad_response"),
        ("garbage", "bad_response"),
        ("cut", "connection"),
        ("overloaded", "overloaded"),
    ],
)
def test_a_broken_stream_commits_nothing(cortex, models, provider, end, code):
    tries, gate = 3 if code == "bad_response" else 5, Gate()
    broken = Reply("Half an answer", thinking="Hm.", end=end)
    # A client discards what it has not read when a connection is cut, so the last cut waits.
    last = replace(broken, chunk=len(broken.text), hold=gate) if end == "cut" else broken
    script = models.script(*[broken] * (tries - 1), last)
    run = cortex.start(provider, script.tag)
    while last.hold and not (len(run.of("info")) == tries - 1 and run.events[-1].delta.text):
        run.read()
    gate.open()
    assert (run.finish().error.code, run.error.partial_text) == (code, "Half an answer")
    assert (len(script.requests), run.kinds) == (tries, ["info"] * (tries - 1))


@every_provider
@pytest.mark.parametrize("body", [b"", b"data: [1]\n\n", b'data: "text"\n\n', b"\xff\xfe"])
def test_a_reply_that_is_not_the_api_is_a_bad_response(cortex, models, provider, body):
    assert (
        cortex.run(provider, models.script(lambda seen: Raw(body)).tag).error.code == "bad_response"
    )


@every_provider
def test_a_server_that_cannot_be_reached_is_a_connection_error(cortex, provider, dead_address):
    target = cortex.target(provider, base_url=f"http://{dead_address}")
    assert cortex.run(target, "Hello").error.code == "connection"


@every_provider
def test_a_silent_provider_is_hung_up_on(cortex, models, provider):
    gate = Gate()
    cortex.run(provider, models.script("Warm.").tag)
    script = models.script(Reply("Hi", hold=gate))
    error = cortex.run(provider, script.tag, silence_seconds=0.5, seconds_left=0.9).error
    assert error.code == "silence"
    assert gate.wait_dropped()


def test_a_slow_answer_is_not_silence(cortex, models):
    script = models.script(Reply("x" * 75, chunk=1, pace=0.02))
    assert cortex.run("compat", script.tag, silence_seconds=1).result == "x" * 75


@every_provider
def test_an_answer_cut_by_the_token_limit_says_so(cortex, models, provider):
    finished = cortex.run(
        provider, models.script(Reply("Once", stop="length")).tag
    ).outcome.finished
    assert (finished.result, finished.finish_reason) == ("Once", "max_tokens")


@pytest.mark.parametrize("provider", ["openai", "anthropic", "google", "compat"])
def test_a_filtered_answer_is_an_error(cortex, models, provider):
    error = cortex.run(provider, models.script(Reply("Once", stop="filter")).tag).error
    assert (error.code, error.partial_text) == ("content_filter", "Once")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"base_url": "127.0.0.1:11434"}, "bad_url"),
        ({"base_url": "http://[broken"}, "bad_url"),
        ({"base_url": "http://127.0.0.1:port"}, "bad_url"),
        ({"api": "../os"}, "unknown_api"),
        ({"traits_json": '{"efforts": 3}'}, "bad_traits"),
    ],
)
def test_a_target_that_makes_no_sense_is_explained(cortex, fields, code):
    assert cortex.run(cortex.target("compat", **fields), "Hello").error.code == code


def test_a_gemini_model_name_cannot_change_the_url(cortex):
    assert cortex.run(cortex.target("google", "a/b#c"), "Hello").error.code == "model_not_found"


@pytest.mark.parametrize(
    ("status", "body", "retryable"),
    [
        (429, {"error": {"code": "rate_limit_exceeded"}}, True),
        (429, {"error": {"code": "insufficient_quota"}}, False),
        (429, {"error": {"details": [{"violations": [{"quotaId": "RequestsPerMinute"}]}]}}, True),
        (429, {"error": {"details": [{"violations": [{"quotaId": "RequestsPerDay"}]}]}}, False),
        (429, {"error": {"message": "Request too large for gpt-6-luna on tokens per min"}}, False),
        (500, {"error": "error parsing tool call: raw='{'"}, True),
        (502, "<html>Bad Gateway</html>", True),
        (None, {"type": "error", "error": {"type": "invalid_request_error"}}, False),
    ],
)
def test_only_faults_that_may_pass_are_retryable(status, body, retryable):
    assert refusal(body, status).retryable is retryable


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"retry-after-ms": "1500", "retry-after": "2"}, 1.5),
        ({"retry-after": "Wed, 21 Oct 2015 07:28:00 GMT"}, 0),
        ({"retry-after": "soon"}, None),
        ({"retry-after": "inf"}, None),
    ],
)
def test_retry_after_is_read_in_each_of_its_forms(headers, seconds):
    assert refusal("", 429, headers).retry_after == seconds


@every_provider
def test_check_tries_the_model_and_the_server(cortex, provider, dead_address):
    def problem(model, **fields):
        target = cortex.target(provider, model, **fields)
        return cortex.stub.Check(pb.CheckRequest(target=target)).problem

    listed = "gpt-6-luna" if provider == "compat" else MODELS[provider]
    assert problem(listed) == ""
    assert "Check the model's name" in problem("no-such-model")
    assert "server is running" in problem(listed, base_url=f"http://{dead_address}")
    if provider != "ollama":
        assert "THE_KEY" in problem(listed, api_key="bad-key")
