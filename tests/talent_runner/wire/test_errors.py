"""The class and the cause of a provider's error."""

import json

import pytest

from cortex.v1.runner_pb2 import Target
from cortex_runner.wire.errors import refusal


def error(message="No.", **fields):
    return {"error": {"message": message, **fields}}


@pytest.mark.parametrize(
    "message",
    [
        "This model's maximum prompt length is 131072 but the request contains 537812 tokens.",
        "Please reduce the length of the messages or completion.",
        "The input (9000 tokens) is longer than the model's context length (8192 tokens).",
        "Input validation error: `inputs` tokens + `max_new_tokens` must be <= 4096.",
        "Prompt contains 40000 tokens, too large for model with 32768 maximum context length",
        "Your request exceeded model token limit: 262144",
        "invalid params, context window exceeds limit",
        "Range of input length should be [1, 30720]",
        "Input is too long for requested model.",
        "too many tokens: total number of tokens in the prompt cannot exceed 4081",
        "prompt token count of 70000 exceeds the limit of 64000",
        "input length and `max_tokens` exceed context limit: 199759 + 8192 > 200000",
        "The number of tokens to keep from the initial prompt is greater than the context length.",
        "Prompt exceeds max length",
    ],
)
@pytest.mark.parametrize("status", [400, 500, None])
def test_an_overflow_is_known_in_each_servers_words(message, status):
    assert refusal(error(message), status).code == "context_overflow"


@pytest.mark.parametrize(
    ("status", "body", "code"),
    [
        (
            429,
            error(type="rate_limit_error", details={"error_code": "enforced_spend_limit_reached"}),
            "quota",
        ),
        (400, error("You have reached your specified workspace API usage limits."), "quota"),
        (429, error(code="project_spend_limit_exceeded"), "quota"),
        (None, error(code="cyber_policy", type="invalid_request"), "content_filter"),
        (None, {"type": "error", "code": "invalid_prompt", "message": "No."}, "content_filter"),
        (None, error(code="image_too_large"), "bad_request"),
        (
            400,
            error("The context length of this prompt was flagged.", code="content_filter"),
            "content_filter",
        ),
        (403, error("Your input was flagged for violence."), "content_filter"),
        (429, error("Too many tokens for this maximum context length, please wait."), "rate_limit"),
        (400, error("max_tokens: 99999 > 8192, which is the maximum allowed"), "bad_request"),
        (400, error("Incorrect API key provided"), "auth"),
        (400, error(code="model_decommissioned"), "model_not_found"),
        (400, error(code="tool_use_failed"), "bad_response"),
        (400, error("Model unloaded."), "overloaded"),
        (500, error("model requires more system memory (9 GiB) than is available"), "unsupported"),
        (422, {"detail": [{"msg": "No.", "input": "an insufficient balance"}]}, "bad_request"),
        (500, error("context deadline exceeded"), "overloaded"),
        (500, error("image input is not supported - hint: provide the mmproj"), "unsupported"),
        (404, error("No endpoints found that support image input"), "unsupported"),
        (500, error("Error: Jinja Exception: roles must alternate"), "bad_request"),
        (400, [error("API key not valid. Please pass a valid API key.")], "auth"),
    ],
)
def test_codes_count_before_words_and_words_before_a_loose_status(status, body, code):
    assert refusal(body, status).code == code


@pytest.mark.parametrize(
    "body",
    [
        [error("The cause.")],
        json.dumps([error("The cause.")]),
        error("Provider returned error", metadata={"raw": json.dumps(error("The cause."))}),
        error(json.dumps(error("The cause."))),
        {"statusCode": 400, "error": "Bad Request", "message": "The cause."},
        {"detail": [{"msg": "The cause."}]},
        {"error": "The cause."},
    ],
)
def test_the_innermost_message_is_kept(body):
    assert refusal(body, 400).cause == "HTTP 400: The cause."


@pytest.mark.parametrize(
    "body",
    [None, "", [], {}, 7, {"error": None}, {"error": []}, "[" * 10**5],
    ids=lambda body: repr(body)[:20],
)
def test_a_body_of_any_shape_is_an_error_of_its_status(body):
    assert refusal(body, 502).code == "overloaded"


@pytest.mark.parametrize(("status", "advice"), [(500, "false"), (429, "false"), (400, "true")])
def test_the_servers_advice_on_retrying_is_obeyed(status, advice):
    assert refusal(error(), status, {"x-should-retry": advice}).retryable == (advice == "true")


def test_a_free_key_for_a_paid_model_gets_the_fix():
    message = "Quota exceeded for metric: x/generate_content_free_tier_requests, limit: 0, model: m"
    found = refusal(error(message), 429)
    assert (found.code, "--tier 3" in found.explain(Target())) == ("quota", True)
