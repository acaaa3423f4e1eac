"""A schema's regular expressions keep their meaning, and cannot stall the runner."""

import json

import pytest

from cortex.v1.event_pb2 import ModelSettings, ToolCall
from cortex.v1.runner_pb2 import CommandTool
from cortex_runner.cleaning import Cleaner
from cortex_runner.json_schema import patterns
from cortex_runner.json_schema.answer import InvalidJson, UnusableSchema, checked_json
from cortex_runner.tools.command import run_command
from cortex_runner.tools.failure import ToolFailure

# Unbounded, the match takes many seconds, but it does end, so that these tests can fail.
SLOW, NEARLY = "^(a+)+$", "a" * 28 + "!"
BY_NAME = {"patternProperties": {SLOW: {}}}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(patterns, "MAX_SECONDS", 0.03)


def test_a_run_with_a_catastrophic_pattern_fails_and_names_it(cortex, models):
    script = models.script(lambda seen: json.dumps(NEARLY))
    settings = ModelSettings(schema_json=json.dumps({"pattern": SLOW}))
    error = cortex.run("compat", script.tag, settings=settings).error
    assert (error.code, len(script.requests)) == ("bad_schema", 1)
    assert f"{SLOW!r} took more than 1 s" in error.error


@pytest.mark.parametrize(
    "schema",
    [
        BY_NAME,
        {"additionalProperties": False} | BY_NAME,
        {"unevaluatedProperties": False} | BY_NAME,
        {"$schema": "https://json-schema.org/draft/2019-09/schema", "unevaluatedProperties": False}
        | BY_NAME,
        {"propertyNames": {"$schema": "http://json-schema.org/draft-07/schema#", "pattern": SLOW}},
    ],
    ids=lambda schema: next(iter(schema)),
)
async def test_every_keyword_that_matches_a_pattern_is_bounded(impatient, schema):
    with pytest.raises(UnusableSchema, match="took more than"):
        await checked_json(json.dumps({NEARLY: 1}), json.dumps(schema), 64)


async def test_a_commands_parameters_are_bounded_too(impatient):
    schema = {"properties": {"word": {"pattern": SLOW}}}
    tool = CommandTool(argv=["true"], parameters_json=json.dumps(schema))
    with pytest.raises(ToolFailure, match=r"schema cannot be used.*took more than"):
        await run_command(
            tool, ToolCall(args_json=json.dumps({"word": NEARLY})), 60, Cleaner([]), print
        )


async def test_look_ahead_and_any_text_are_matched_and_a_broken_pattern_is_named():
    schema = json.dumps({"items": {"pattern": r"^(?!x)\w\n"}})
    good = json.dumps(["é\n\ud800\0", "a\n" + "b" * 200_000])
    assert await checked_json(good, schema, 64) == good
    with pytest.raises(InvalidJson, match=r"at \$\[1\]"):
        await checked_json(json.dumps(["a\n", "x\n"]), schema, 64)
    with pytest.raises(UnusableSchema, match=r"'\(' is not valid"):
        await checked_json('"a"', '{"pattern": "("}', 64)
