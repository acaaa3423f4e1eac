import pytest

from cortex_cli.failures import UsageError
from cortex_cli.tool_arguments import parse, synopsis

SCHEMA = {
    "properties": {
        "query": {"type": "string"},
        "max_items": {"anyOf": [{"type": "integer"}, {"type": "null"}]},
        "exact": {"type": "boolean"},
        "days": {"type": ["array", "null"], "items": {"type": "integer"}},
        "extra": {"$ref": "#/$defs/Extra"},
    },
    "required": ["query"],
}


@pytest.mark.parametrize(
    ("words", "args"),
    [
        (["007", "3"], {"query": "007", "max_items": 3}),
        (["--query", "tea", "3"], {"query": "tea", "max_items": 3}),
        (["--query=--odd", "--max_items=-1"], {"query": "--odd", "max_items": -1}),
        (["x", "--max-items", "9007199254740993"], {"query": "x", "max_items": 9007199254740993}),
        (["--exact", "x"], {"query": "x", "exact": True}),
        (["x", "--exact", "false"], {"query": "x", "exact": False}),
        (["x", "--days", "1", "--days", "2"], {"query": "x", "days": [1, 2]}),
        (
            ["x", "--days", "[1]", "--extra", '{"a": 1}'],
            {"query": "x", "days": [1], "extra": {"a": 1}},
        ),
    ],
)
def test_words_become_the_types_that_the_schema_asks_for(words, args):
    assert parse(SCHEMA, words) == args


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "Missing argument QUERY"),
        (["x", "--max-item", "1"], "Did you mean '--max-items'"),
        (["x", "--max-items"], "--max-items needs a value"),
        (["x", "--max-items", "true"], "--max-items takes a JSON integer, not 'true'"),
        (list("abcdef"), "Unexpected argument 'f'"),
    ],
)
def test_a_mistake_is_named(words, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse(SCHEMA, words)


def test_the_synopsis_shows_required_arguments_by_position():
    assert synopsis(SCHEMA).startswith("QUERY [--max-items INTEGER] [--exact BOOLEAN]")
