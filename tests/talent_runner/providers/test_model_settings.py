"""Settings, images and usage mean the same on every provider."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from cortex.v1.request_pb2 import Attachment
from tests.support.model_server import Reply, catalog
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import user

KNOWN = {
    "openai": [*catalog.OPENAI, "gpt-4o", "gpt-5", "gpt-5.4", "gpt-5.6"],
    "anthropic": [*catalog.ANTHROPIC, "claude-sonnet-4-6", "claude-opus-4-7", "claude-opus-5"],
    "google": [*catalog.GEMINI, "gemini-2.0-flash", "gemini-2.5-pro", "gemini-2.5-flash"],
    "ollama": ["qwen3:latest", "llama3.2:latest"],
}
SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "properties": {"const": {"type": "string", "const": "tea"}},
    "required": ["const"],
    "additionalProperties": False,
}


@pytest.fixture
def sent(cortex, models):
    """The request that a target and settings make."""

    def send(provider, model=None, tools=(), **settings):
        is_list = '"array"' in settings.get("schema_json", "")
        script = models.script("[]" if is_list else '{"const": "tea"}')
        target, settings = cortex.target(provider, model), ev.ModelSettings(**settings)
        assert cortex.run(target, script.tag, settings=settings, tools=tools).result
        return script.requests[0]

    return send


def at(body, path):
    for key in path.split("."):
        body = body.get(key) if body else None
    return body


@pytest.mark.parametrize("provider", KNOWN)
def test_every_known_model_accepts_any_settings(sent, provider):
    for model in KNOWN[provider]:
        for budget, most in [(None, None), (0, 1), (1, 1025), (10_000, 2000), (10**6, 10**6)]:
            sent(provider, model, thinking_budget=budget, max_output_tokens=most, temperature=0.3)
        for suffix in ("none", "minimal", "xhigh") if provider != "ollama" else ():
            assert sent(provider, f"{model}-{suffix}", temperature=0.3).model == model


@pytest.mark.parametrize(
    ("provider", "model", "budget", "path", "expected"),
    [
        ("openai", "gpt-6-luna-none", None, "reasoning", {"effort": "none"}),
        ("openai", "gpt-6.2-sol-none", None, "reasoning.effort", "low"),
        ("openai", "gpt-6.2-sol-xhigh", 100, "reasoning.effort", "xhigh"),
        ("openai", "gpt-6.2-sol", 10_000, "reasoning.effort", "medium"),
        ("anthropic", "claude-sonnet-5-5", 0, "thinking.type", "between_tools"),
        ("anthropic", "claude-haiku-5-5-none", None, "thinking.type", "disabled"),
        ("anthropic", "claude-opus-5-5-none", None, "output_config.effort", "low"),
        ("anthropic", "claude-sonnet-4-6-xhigh", None, "output_config.effort", "high"),
        ("anthropic", "claude-haiku-4-5", 5000, "thinking.budget_tokens", 5000),
        ("google", "gemini-helium", 0, "generationConfig.thinkingConfig.thinkingLevel", "MINIMAL"),
        ("google", "gemini-2.5-pro", 0, "generationConfig.thinkingConfig.thinkingBudget", 128),
        ("google", "gemini-2.5-flash", 0, "generationConfig.thinkingConfig.thinkingBudget", 0),
        ("ollama", "ollama-local/qwen3:latest", 2000, "think", True),
        ("ollama", "llama3.2:latest", 0, "think", False),
        ("compat", "mistral-medium", None, "model", "mistral-medium"),
    ],
)
def test_thinking_maps_to_what_the_model_accepts(sent, provider, model, budget, path, expected):
    assert at(sent(provider, model, thinking_budget=budget).body, path) == expected


@pytest.mark.parametrize("provider", ["openai", "anthropic", "google"])
def test_an_unknown_hosted_model_gets_the_plainest_request(sent, provider):
    request = sent(provider, "future-1-high", temperature=0.3, thinking_budget=5000)
    assert request.model == "future-1"
    for word in ("temperature", "thinking", "reasoning", "effort"):
        assert word not in json.dumps(request.body)


@pytest.mark.parametrize(
    ("provider", "path"), [("compat", "temperature"), ("ollama", "options.temperature")]
)
def test_open_models_get_the_temperature(sent, provider, path):
    assert at(sent(provider, temperature=0).body, path) == 0


@pytest.mark.parametrize(
    ("provider", "path"),
    [
        ("openai", "text.format.schema"),
        ("compat", "response_format.json_schema.schema"),
        ("anthropic", "output_config.format.schema"),
        ("google", "generationConfig.responseJsonSchema"),
        ("ollama", "format"),
    ],
)
def test_a_schema_is_passed_natively(sent, provider, path):
    schema = at(sent(provider, schema_json=json.dumps(SCHEMA)).body, path)
    assert schema["required"] == [*schema["properties"]] == ["const"]


def test_openai_enforces_a_schema_only_if_it_can_as_it_stands(sent):
    for schema, strict in [(SCHEMA, True), (SCHEMA | {"required": []}, False)]:
        assert (
            at(sent("openai", schema_json=json.dumps(schema)).body, "text.format.strict") is strict
        )


@pytest.mark.parametrize("provider", ["openai", "compat", "anthropic", "ollama"])
def test_a_schema_that_the_api_cannot_take_is_put_in_words(sent, provider):
    schema = '{"type":"array","items":{"type":"object"}}'
    assert schema in sent(provider, tools=["lookup"], schema_json=schema).system


@every_provider
def test_json_without_a_schema_is_asked_for(sent, provider):
    assert "json" in json.dumps(sent(provider, output="json").body).lower()


def test_prompts_are_marked_for_caching(sent):
    assert sent("openai").body["prompt_cache_key"] == "session-1"
    body = sent("anthropic").body
    assert body["cache_control"] == body["system"][0]["cache_control"] == {"type": "ephemeral"}


def test_an_endpoint_without_a_key_is_not_sent_the_runners_own(cortex, models):
    script = models.script("Hi")
    cortex.run(cortex.target("compat", api_key=""), script.tag)
    assert script.requests[0].key == "none"


@every_provider
def test_an_image_reaches_the_model(cortex, models, provider):
    script, png = models.script("A cup."), b"\x89PNG" + bytes(range(256))
    image = Attachment(media_type="image/png", data=png)
    assert cortex.run(provider, [user(script.tag, attachments=[image])]).result == "A cup."
    assert script.requests[0].images == [("image/png", png)]


@every_provider
def test_usage_includes_cached_and_reasoning_tokens(cortex, models, provider):
    counts = {"input_tokens": 1000, "output_tokens": 100}
    if provider != "ollama":
        counts |= {"cached_tokens": 600, "reasoning_tokens": 70}
    if provider not in ("ollama", "google"):
        counts |= {"cache_write_tokens": 300}
    [turn] = cortex.run(provider, models.script(Reply("Hi", usage=counts)).tag).of("turn")
    assert turn.usage.HasField("cost_usd") == (provider not in ("ollama", "compat"))
    turn.usage.ClearField("cost_usd")
    assert turn.usage == ev.Usage(total_tokens=1100, **counts)


def test_claude_code_is_described_as_anthropic_and_offline_as_free(cortex):
    targets = [cortex.target(p, "claude-sonnet-4-5-low") for p in ("claude-code", "anthropic")]
    request = pb.DescribeRequest(targets=[*targets, cortex.target("offline")])
    claude_code, anthropic, offline = cortex.stub.Describe(request).models
    assert claude_code.context_window and claude_code.input_usd_per_million
    anthropic.provider = "claude-code"
    assert claude_code == anthropic
    free = {"input_usd_per_million": 0, "output_usd_per_million": 0}
    assert offline == pb.ModelInfo(provider="offline", model="offline", **free)


def test_describe_names_the_built_in_providers(cortex):
    named = set(cortex.stub.Describe(pb.DescribeRequest()).providers)
    assert named == {"openai", "anthropic", "google", "ollama", "claude-code", "offline"}


def test_a_turn_costs_what_describe_quotes(cortex, models):
    targets = [cortex.target("google", "gemini-4-neon-high"), cortex.target("ollama")]
    neon, local = cortex.stub.Describe(pb.DescribeRequest(targets=targets)).models
    assert neon.context_window > 1_000_000
    assert local == pb.ModelInfo(provider="ollama", model="qwen3:latest", context_window=32768)
    script = models.script(Reply("Hi", usage={"input_tokens": 2000, "output_tokens": 500}))
    [turn] = cortex.run(targets[0], script.tag).of("turn")
    quoted = (2000 * neon.input_usd_per_million + 500 * neon.output_usd_per_million) / 1e6
    assert turn.usage.cost_usd == pytest.approx(quoted)
    assert quoted > 0
