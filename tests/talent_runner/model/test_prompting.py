"""Tools that a model or its server cannot take."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from tests.support.model_server import Fail
from tests.support.providers import every_provider

WORD = {"type": "object", "properties": {"word": {"type": "string"}}, "required": ["word"]}
SCHEMA = ev.ModelSettings(schema_json=json.dumps(WORD))


@every_provider
def test_a_tool_that_cannot_be_adapted_is_left_out_by_name_and_costs_no_other(
    cortex, models, provider
):
    script = models.script("Fine.")
    tools = {"either": {"anyOf": [WORD, {}]}, "text": {"type": "string"}, "bare": {}}
    run = cortex.run(provider, script.tag, tools=tools)
    assert (script.requests[0].tools, "anyOf" in json.dumps(script.requests[0].body)) == (
        ["either", "bare"],
        False,
    )
    assert ["'text'" in note for note in run.notes("left_out")] == [True]


@pytest.mark.parametrize(
    ("provider", "message"),
    [
        ("openai", "Invalid schema for function 'odd': In context=(), it is odd."),
        ("anthropic", "tools.1.custom.input_schema.properties: Property keys should match pattern"),
        ("google", "tools[0].function_declarations[1].parameters: it is odd."),
    ],
)
def test_a_tool_whose_schema_the_provider_refuses_costs_no_other(cortex, models, provider, message):
    script = models.script(lambda seen: Fail(400, message) if "odd" in seen.tools else "Fine.")
    run = cortex.run(provider, script.tag, tools=("plain", "odd"))
    assert (run.result, script.requests[-1].tools) == ("Fine.", ["plain"])
    assert "'odd' is left out" in run.notes("left_out")[0]


@pytest.mark.parametrize(
    "refusal",
    [
        Fail(400, "registry.ollama.ai/library/gemma:latest does not support tools"),
        Fail(400, '"auto" tool choice requires --enable-auto-tool-choice and --tool-call-parser'),
        Fail(500, "tools param requires --jinja flag"),
        Fail(404, "No endpoints found that support tool use."),
    ],
    ids=lambda fail: fail.message[:20],
)
def test_a_server_that_takes_no_tools_answers_without_them(cortex, models, refusal):
    script = models.script(lambda seen: refusal if seen.tools else seen.system)
    run = cortex.run("compat", script.tag)
    assert ("You have no tools" in run.result, len(script.requests)) == (True, 2)
    assert "does not support tools" in run.notes("left_out")[-1]


@pytest.mark.parametrize("both", [False, True])
def test_with_tools_json_is_asked_for_in_words_unless_a_trait_allows_both(cortex, models, both):
    script = models.script('{"word": "tea"}')
    target = cortex.target("compat", traits_json=json.dumps({"json_with_tools": both}))
    cortex.run(target, script.tag, settings=SCHEMA)
    [seen] = script.requests
    assert ("response_format" in seen.body, '"word"' in seen.system) == (both, not both)


def test_a_repair_states_the_schema(cortex, models):
    script = models.script("Tea.", '{"word": "tea"}')
    cortex.run("openai", script.tag, settings=SCHEMA)
    assert '"required":["word"]' in script.requests[1].messages[-1][1]
