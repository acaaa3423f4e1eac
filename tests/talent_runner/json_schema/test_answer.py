"""An answer that must be JSON is checked, and repaired at most once."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from tests.support.model_server import Call, Reply
from tests.support.providers import every_provider
from tests.talent_runner.stand_in import user

SCHEMA = {"type": "object", "properties": {"cups": {"type": "integer"}}, "required": ["cups"]}
CUPS = ev.ModelSettings(schema_json=json.dumps(SCHEMA))
ANY_JSON = ev.ModelSettings(output="json")


@pytest.mark.parametrize("wrapping", ["%s", " %s\n", "```json\n%s\n```\n", "```\n%s```"])
def test_a_fence_is_stripped_and_the_json_kept_as_written(cortex, models, wrapping):
    text = '{"cups":  9007199254740993, "note": "```"}'
    run = cortex.run("compat", models.script(wrapping % text).tag, settings=CUPS)
    assert (run.result, run.kinds) == (text, ["turn"])


@every_provider
def test_a_wrong_answer_is_repaired_in_a_turn_that_says_what_is_wrong(cortex, models, provider):
    script = models.script(Reply('{"cups": "two"}', thinking="Hm."), '{"cups": 2}')
    run = cortex.run(provider, script.tag, settings=CUPS)
    _, repair, _ = run.of("turn")
    assert (run.result, repair.role, repair.purpose) == ('{"cups": 2}', "user", "repair")
    assert "at $.cups, 'two' is not of type 'integer'" in repair.text
    assert script.requests[1].messages[-1] == ("user", repair.text)
    assert [ask.call_model for ask in run.asks] == [True]


@pytest.mark.parametrize(
    "text",
    ["", "Sure! {}", "{} {}", "[NaN]", "[" * 65 + "]" * 65, "[" * 50_000],
    ids=["empty", "prose", "two values", "nan", "deep", "very deep"],
)
def test_an_answer_that_is_still_not_json_is_an_error(cortex, models, text):
    script = models.script(lambda seen: text)
    error = cortex.run("compat", script.tag, settings=ANY_JSON).error
    assert (error.code, error.partial_text, len(script.requests)) == ("invalid_json", text, 2)


def test_a_resumed_run_is_not_repaired_twice_but_the_next_prompt_is(cortex, models):
    script = models.script(lambda seen: "{}")
    history = cortex.run("compat", script.tag, settings=CUPS).history
    for length in range(1, len(history) + 1):
        run = cortex.run("compat", history[:length], settings=CUPS)
        assert run.error.code == "invalid_json"
        assert [event.turn.purpose for event in run.history] == ["", "", "repair", ""]
    later = cortex.run("compat", [*history, user("Again")], settings=CUPS)
    assert [turn.purpose for turn in later.of("turn")] == ["", "repair", ""]


def test_only_the_final_answer_must_be_json(cortex, models):
    script = models.script(Reply("Let me look.", [Call("lookup")]), "[]")
    assert cortex.run("compat", script.tag, settings=ANY_JSON).result == "[]"


@every_provider
def test_truncated_json_is_an_error_even_if_it_parses(cortex, models, provider):
    run = cortex.run(provider, models.script(Reply("12", stop="length")).tag, settings=ANY_JSON)
    assert (run.error.code, run.kinds) == ("max_tokens", ["turn"])


def test_a_long_wrong_value_is_not_quoted_whole(cortex, models):
    script = models.script(lambda seen: json.dumps({"cups": "x" * 50_000}))
    error = cortex.run("compat", script.tag, settings=CUPS).error.error
    assert len(error) < 600
    assert "is not of type 'integer'" in error


def test_a_ref_is_followed_inside_the_schema_and_never_fetched(cortex, models):
    def run(ref):
        schema = json.dumps({"$ref": ref, "$defs": {"cups": SCHEMA}})
        script = models.script("{}", '{"cups": 1}')
        return cortex.run("compat", script.tag, settings=ev.ModelSettings(schema_json=schema))

    assert run("#/$defs/cups").result == '{"cups": 1}'
    # This address answers with a JSON object, which would pass for a schema.
    for ref in (f"{models.url}/api/tags", "#/$defs/absent", "#"):
        assert run(ref).error.code == "bad_schema"
