"""JSON output through the whole mesh: only a valid answer becomes a file."""

import json

import pytest

from tests.support.events import bodies
from tests.support.model_server import Reply

SCHEMA = json.dumps({"type": "object", "required": ["cups"]})


@pytest.fixture
def ask(mesh, models, tmp_path):
    def run(*steps, **fields):
        script, path = models.script(*steps), f"outputs/{tmp_path.name}.json"
        events = mesh.run(script.tag, provider="compat", model="m", output_path=path, **fields)
        return events, mesh.journal / path

    return run


def test_a_repaired_answer_is_saved_without_its_fence_and_both_calls_are_counted(ask):
    usage = {"input_tokens": 10, "output_tokens": 1}
    fenced = Reply('```json\n{"cups": 2}\n```', usage=usage)
    events, file = ask(Reply("{}", usage=usage), fenced, schema_json=SCHEMA, output="json")
    assert (events[-1].finish.result, events[-1].finish.usage.total_tokens) == ('{"cups": 2}', 22)
    assert json.loads(file.read_bytes()) == {"cups": 2}
    assert [turn.purpose for turn in bodies(events, "turn")] == ["", "", "repair", ""]


@pytest.mark.parametrize(
    ("steps", "code"),
    [
        (["Two cups.", "Two."], "invalid_json"),
        (["{}", "{}"], "invalid_json"),
        ([Reply('{"cups": ', stop="length")], "max_tokens"),
    ],
)
def test_invalid_or_truncated_json_writes_no_file(ask, steps, code):
    events, file = ask(*steps, schema_json=SCHEMA, output="json")
    assert (events[-1].error.code, file.exists()) == (code, False)


def test_truncated_markdown_finishes_and_says_so(mesh, models):
    script = models.script(Reply("Once", stop="length"))
    finish = mesh.run(script.tag, provider="compat", model="m")[-1].finish
    assert (finish.result, finish.finish_reason) == ("Once", "max_tokens")


def test_offline_asked_for_json_says_that_it_cannot(mesh):
    error = mesh.run("Cups?", provider="offline", output="json")[-1].error
    assert "cannot answer in JSON" in error.error
