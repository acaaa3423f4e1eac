import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.v1.request_pb2 import Budget, Handoff
from cortex_server.talents.frontmatter_keys import FrontmatterKeys
from cortex_server.talents.reading import read_talent
from cortex_server.talents.talent import Load


def read(content, **beside):
    files = {"notes.md": content, **{f"{stem}.json": text for stem, text in beside.items()}}
    files = {name: t if isinstance(t, bytes) else t.encode() for name, t in files.items()}
    return read_talent("notes", Path("/t/notes.md"), lambda path: files.get(path.name))[0]


def with_keys(**keys):
    return read(json.dumps(keys, indent=2) + "\nBody")


def with_yaml(text):
    return read(f"---\n{text}\n---\nBody")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "header",
    [
        '{\n"title": "Café {x}",\n"tier": 1\n}\n',
        '\n\n{"title": "Café {x}", "tier": "1"}\n',
        '---\n{"title": "Café {x}", "tier": 1.0}\n---\n',
        "---  \ntitle: Café {x}\ntier: 1\n---\n",
        "---\n{title: 'Café {x}', tier: pro}\n---\n",
        "---\r\nTITLE: Café {x}\r\nTier: PRO\r\n---\r\n",
    ],
)
def test_every_form_of_frontmatter_means_the_same(header, encoding):
    talent = read(f"{header}\nOne\n---\n{{two}}\n".encode(encoding))
    assert (talent.title, talent.tier, talent.body) == ("Café {x}", 1, "One\n---\n{two}")
    assert talent.problems == ()


@pytest.mark.parametrize("body", ["Just text.", "{topic} is the subject.", "A\n---\nb: c\n---"])
def test_a_file_without_frontmatter_is_all_body(body):
    talent = read(body)
    assert (talent.body, talent.type, talent.tools, talent.problems) == (body, "cogitate", None, ())


def test_slips_with_one_meaning_are_mended_and_reported_by_line():
    talent = read(
        """{
        "disabled": True,
        // a note
        'title': 'It\\'s "True", ]',
        label: “Mine”,
        "tools": ["a", "b",],
        }
        Body"""
    )
    assert (talent.disabled, talent.title, talent.label) == (True, 'It\'s "True", ]', "Mine")
    assert (talent.tools, talent.refusal) == (("a", "b"), "")
    assert {problem.line for problem in talent.problems} == {2, 3, 4, 5, 6}


def test_every_key_reaches_the_talent():
    keys = {
        "title": "T", "description": "D", "color": "#123", "label": "L", "group": "G",
        "type": "cogitate", "output": "json", "tools": ("a", "b*"), "approve": ("b*",), "tier": 3,
        "provider": "google", "model": "M", "max_output_tokens": 9, "thinking_budget": 0,
        "temperature": 0.0, "schedule": "30 7 * * mon-fri", "priority": 0, "multi_facet": True,
        "always": True, "disabled": True, "env": {"Mixed": "x"}, "memory": True,
    }  # fmt: skip
    talent = with_keys(**keys, budget={"max_turns": 3, "max_cost_usd": 0.5})
    assert {key: getattr(talent, key) for key in keys} == keys
    assert talent.budget == Budget(max_turns=3, max_cost_usd=0.5)
    assert talent.problems == ()


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("output: MD", "type", "generate"),
        ("output: md\ntools: search_journal", "type", "cogitate"),
        ("output: md\ntype: Cogitate", "type", "cogitate"),
        ("tools: a, b*", "tools", ("a", "b*")),
        ("tools: []", "tools", ()),
        ("tools:", "tools", None),
        ("max_tokens: 50", "max_output_tokens", 50),
        ("Multi-Facet: YES", "multi_facet", True),
        ("provider: OpenAI", "provider", "openai"),
        ("schedule: None", "schedule", ""),
        ("schedule: no", "schedule", ""),
        ("schedule: Daily\npriority: 010", "priority", 10),
        ("title: no", "title", "no"),
        ("title: 2026-13-45", "title", "2026-13-45"),
        ("memory: no", "memory", False),
        ("color: #fff", "color", "#fff"),
        ("env: {PIN: 0123, ON: no, GONE: null}", "env", {"PIN": "0123", "ON": "no"}),
        ("title: &t Same\ndescription: *t", "description", "Same"),
        ("<<: {tier: 3, title: A}\ntitle: B", "tier", 3),
        ("handoff: reviewer", "handoff", Handoff(name="reviewer")),
        ("handoff: {Name: r, prompt: Check}", "handoff", Handoff(name="r", prompt="Check")),
        ("handoff: [a, b]", "handoff_choices", ("a", "b")),
        ("handoff: [a, b]", "handoff", None),
        ("title: x", "load", Load(True, True, False)),
        ("load: {transcripts: Required}", "load", Load("required", False, False)),
        ("load: {talents: yes}", "load", Load(False, False, True)),
        ("load: {talents: {a: required}}", "load", Load(False, False, {"a": "required"})),
    ],
)
def test_values_are_read_as_their_writer_meant(text, key, expected):
    talent = with_yaml(text)
    assert getattr(talent, key) == expected
    assert talent.problems == ()


def test_json_values_in_env_become_text():
    talent = with_keys(env={"N": 1, "DEBUG": True, "RATE": 0.5})
    assert talent.env == {"N": "1", "DEBUG": "true", "RATE": "0.5"}


LAUGHS = "a0: &a0 [x, x]\n" + "\n".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(60))


@pytest.mark.parametrize(
    ("content", "where", "fix"),
    [
        ('{\n"title": "a"\n"tier": 1\n}', ":3", "comma"),
        ('{\n"title": "a,\n"tier": 1\n}', ":2", "Close the text"),
        ('{\n"title": "C:\\Users"\n}', ":2", "backslash twice"),
        ('{\n"title": "a"', ":2", "Close each {"),
        ('{\n"title": "a"},\n"tier": 1\n}', ":2", "extra }"),
        ('{\n"title": "a",\n"tier": 4\n}', ":3", "1 (pro)"),
        ('{\n"tier": NaN}', ":2", "1 (pro)"),
        ('{\n"priority": true}', ":2", "number"),
        ('{\n"max_tokens": 99999999999}', ":2", "less than"),
        ('{"tier": 1, "Tier": 2}', "", "set twice"),
        ("\n---\ntitle: a", ":2", "--- line"),
        ("---\ntitle: a\ndescription: b: c\n---", ":3", "quotes"),
        ("---\ntools: *\n---", ":2", "quotes"),
        ("---\nSome prose.\n---", ":2", "key: value"),
        ("---\ntitle: a\ntype: generate\n---", ":3", "needs an output"),
        ("---\noutput: pdf\n---", ":2", "'md' or 'json'"),
        ("---\nschedule: daily\n---", ":2", "needs a priority"),
        ("---\nschedule: hourly\npriority: 1\n---", ":2", "daily, segment"),
        ("---\nschedule: 0 24 * * *\npriority: 1\n---", ":2", "0 to 23"),
        ("---\nload:\n  transcripts: true\n  percepts: maybe\n---", ":4", '"required"'),
        ("---\nhandoff: {prompt: x}\n---", ":2", "handoff.name"),
        ("---\nschema: ../journal.json\n---", ":2", "beside the talent"),
        ("---\nschema: gone.json\n---", ":2", "does not exist"),
        ("---\nenv: &e {A: *e}\n---", ":2", "nested"),
        pytest.param("---\nx: " + "[" * 5000 + "\n---", ":2", "nested", id="deep yaml"),
        pytest.param('{"x": ' + "[" * 5000, ":1", "nested", id="deep json"),
        pytest.param(f"---\n{LAUGHS}\n---", ":2", "fewer aliases", id="alias bomb"),
        pytest.param('{"tier": ' + "1" * 5000 + "}", "", "too many digits", id="long number"),
        ('{"hook": {"post": "x"}}', ":1", "solstone"),
        ('{"schedule": "activity", "priority": 1}', ":1", "solstone"),
        (" \n", "", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "", "not a text file"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_fix(content, where, fix):
    refusal = read(content).refusal
    assert refusal.startswith(f"/t/notes.md{where}: ")
    assert fix in refusal


def test_an_unknown_key_is_a_warning_that_suggests_the_nearest():
    talent = with_yaml("title: a\nbudget:\n  max_turn: 3")
    [problem] = talent.problems
    assert (problem.severity, problem.line, talent.refusal) == ("warning", 4, "")
    assert "Did you mean 'max_turns'?" in problem.message


def test_many_warnings_do_not_hide_an_error():
    talent = with_keys(**{f"extra{n}": 1 for n in range(500)}, hook="x")
    assert "hook" in talent.refusal
    assert len(talent.problems) < 50


@pytest.mark.parametrize(
    "content",
    ['{"env": {"K": hush-hush}}', '{"env": {"K": ["hush"]}}', "---\nenv:\n K: hush: x\n---"],
)
def test_problems_never_quote_a_value(content):
    talent = read(content)
    assert talent.refusal
    assert "hush" not in repr(talent.problems)


def test_a_schema_is_read_from_beside_the_talent_and_checked():
    text = '{"output": "json", "schema": "shape.json"}'
    assert json.loads(read(text, shape='{"type": "array",}').schema_json) == {"type": "array"}
    refusal = read(text, shape='{\n"type": "lst"\n}').refusal
    assert refusal.startswith("/t/shape.json:2: This is not a valid JSON Schema.")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["name", "talents", "max_turns", ""]), inner, max_size=2)
    ),
    max_leaves=4,
)
PIECES = [*"{}[]:,\"'#&*!|>-\\ \n\t“”", "---\n", "tier", "env", "<<", "True", "\\ud800", "/*", "1"]


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    st.dictionaries(st.sampled_from(FrontmatterKeys.known_keys()), VALUES, max_size=2).map(
        json.dumps
    )
    | st.builds(
        str.format,
        st.sampled_from(["{{\n{}", '{{"title": {}}}', "---\n{}\n---", "---\nenv: {}\n---"]),
        st.lists(st.sampled_from(PIECES), max_size=12).map("".join),
    )
)
def test_any_frontmatter_gives_a_talent_or_a_refusal_that_names_the_file(header):
    talent = read(header + "\nBody")
    if talent.refusal:
        assert talent.refusal.startswith("/t/notes.md")
    else:
        assert talent.body.endswith("Body")
