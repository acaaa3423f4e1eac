"""A parameter that a model refuses is dropped, and not sent to that model again."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from tests.support.model_server import Fail
from tests.talent_runner.stand_in import own_key

SCHEMA = '{"type":"object","properties":{"a":{"type":"integer"}}}'
SETTINGS = ev.ModelSettings(
    temperature=0.3, thinking_budget=5000, schema_json=SCHEMA, max_output_tokens=9000
)


def refusing(models, word, message):
    return models.script(lambda seen: Fail(400, message) if word in json.dumps(seen.body) else "{}")


@pytest.mark.parametrize(
    ("provider", "word", "message"),
    [
        ("compat", "temperature", "'temperature' is not supported with a reasoning effort"),
        ("compat", "response_format", "This response_format type is unavailable now"),
        ("compat", "stream_options", "Unknown field: stream_options"),
        ("compat", '"max_tokens', "'max_tokens' is not supported. Use 'max_completion_tokens'."),
        ("compat", "max_tokens", "'max_tokens' is too large. The maximum context length is 4096."),
        ("openai", '"effort', "Unsupported parameter: 'reasoning.effort'"),
        (
            "openai",
            '"summary',
            "Your organization must be verified to generate reasoning summaries",
        ),
        ("openai", '"reasoning', "Unsupported parameter: 'reasoning'"),
        ("openai", "json_schema", "Invalid parameter: 'text.format' of type 'json_schema'"),
        ("openai", "prompt_cache_key", "Unknown parameter: 'prompt_cache_key'"),
        ("anthropic", '"thinking', "adaptive thinking is not supported on this model"),
        ("anthropic", '"effort', "This model does not support the effort parameter."),
        ("anthropic", "json_schema", "This model does not support output format."),
        ("google", "thinkingConfig", "Thinking level is not supported for this model."),
        ("google", "responseMimeType", "JSON mode is not enabled for this model"),
        ("ollama", '"think', '"qwen3:latest" does not support thinking'),
        ("ollama", '"format', "invalid format: expected json"),
    ],
)
def test_a_refused_parameter_is_dropped_and_remembered(cortex, models, provider, word, message):
    script, target = refusing(models, word, message), cortex.target(provider, api_key=own_key())
    first, second = (cortex.run(target, script.tag, settings=SETTINGS, tools=()) for _ in range(2))
    assert (first.kinds, second.kinds, second.result) == (["info", "turn"], ["turn"], "{}")
    assert "Trying again without" in first.of("info")[0].message
    _, repeated, later = script.requests
    assert repeated.body == later.body
    assert '"integer"' in json.dumps(later.body) or SCHEMA in later.system


def test_a_refusal_is_remembered_for_that_model_and_that_schema_alone(cortex, models):
    script, key = refusing(models, "response_format", "Bad response_format"), own_key()

    def kinds(model, schema):
        target = cortex.target("compat", model, api_key=key)
        settings = ev.ModelSettings(schema_json=schema)
        return cortex.run(target, script.tag, settings=settings, tools=()).kinds

    assert kinds("one", SCHEMA) == kinds("two", SCHEMA) == ["info", "turn"]
    assert kinds("one", '{"type":"object"}') == ["info", "turn"]
    assert kinds("one", SCHEMA) == ["turn"]


def test_a_parameter_is_not_blamed_when_dropping_it_does_not_help(cortex, models):
    script = models.script(Fail(400, "temperature"), Fail(400, "temperature"), "{}")
    target = cortex.target("compat", api_key=own_key())
    assert cortex.run(target, script.tag, settings=SETTINGS).error.code == "bad_request"
    cortex.run(target, script.tag, settings=SETTINGS)
    assert ["temperature" in request.body for request in script.requests] == [True, False, True]


@pytest.mark.parametrize(
    "message", ["messages.1.content.0.thinking: Field required", "big-thinking is not enabled"]
)
def test_an_error_that_only_mentions_a_parameter_drops_nothing(cortex, models, message):
    target, script = cortex.target("compat", "big-thinking"), models.script(Fail(400, message))
    run = cortex.run(target, script.tag, settings=SETTINGS)
    assert (run.error.code, run.kinds) == ("bad_request", [])
