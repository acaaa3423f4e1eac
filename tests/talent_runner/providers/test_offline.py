"""The provider that needs no model."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from tests.talent_runner.stand_in import user

CHATTER = [f"Ann: small talk number {n}." for n in range(8)]
TALK = [*CHATTER, "Ann: When are we planting the garlic?", "Bo: In October.", *CHATTER]
FOUND = {"results": [{"source": "20260304/090000_300/audio.jsonl", "text": "\n".join(TALK)}]}


def ask(cortex, history, found=FOUND, **options):
    options = {"tools": ["search_journal"]} | options
    return cortex.run("offline", history, lambda call: json.dumps(found), **options)


def test_it_searches_for_the_prompt_and_quotes_the_lines_that_match(cortex):
    run = ask(cortex, [user("When do we plant garlic?", context="It is noon.")])
    [call] = run.of("tool_start")
    assert json.loads(call.args_json) == {"query": "When do we plant garlic?", "limit": 30}
    assert "`20260304/090000_300/audio.jsonl`" in run.result
    assert "> Ann: When are we planting the garlic?\n> Bo: In October." in run.result
    assert run.result.count("small talk") < 4
    assert "uses no model" in run.result
    assert "OPENAI_API_KEY" in run.result
    assert run.streamed == ["", run.result]


def test_it_searches_again_on_a_later_turn(cortex):
    run = ask(cortex, [*ask(cortex, "Garlic?").history, user("And onions?")])
    assert json.loads(run.of("tool_start")[0].args_json)["query"] == "And onions?"


def test_a_long_prompt_is_searched_by_its_two_ends(cortex):
    run = ask(cortex, f"Garlic {'filler ' * 5000}October?")
    query = json.loads(run.of("tool_start")[0].args_json)["query"]
    assert len(query) <= 1000
    assert set(query.split()) == {"Garlic", "filler", "October?"}


def test_a_long_line_is_quoted_where_it_matches(cortex):
    text = "Nothing here. " * 80 + "The garlic is in. " + "Nothing here. " * 80
    result = ask(cortex, "garlic", {"results": [{"source": "notes.md", "text": text}]}).result
    assert "The garlic is in." in result
    assert len(result) < len(text) / 2


@pytest.mark.parametrize(
    ("found", "said"),
    [
        ({"results": []}, "Nothing in the journal matches."),
        ({"results": [], "error": "Memory is down."}, "Memory is down."),
        ({"error": "Bad query."}, "The search failed: Bad query."),
        ("cut short", "The search failed"),
    ],
)
def test_it_says_why_it_has_nothing_to_quote(cortex, found, said):
    assert said in ask(cortex, "Garlic?", found).result


def test_without_the_search_tool_it_says_so(cortex):
    run = ask(cortex, "Garlic?", tools=[])
    assert run.kinds == ["turn"]
    assert "no search_journal tool" in run.result


def test_asked_for_json_it_fails_and_says_why(cortex):
    run = ask(cortex, "Garlic?", settings=ev.ModelSettings(output="json"))
    assert (run.error.code, run.kinds) == ("unsupported", [])
    assert "cannot answer in JSON" in run.error.error
