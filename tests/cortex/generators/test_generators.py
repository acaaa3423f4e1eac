"""Generators: what they read, when they skip, and days too long for the model."""

import json
import re

import pytest

from tests.support.events import bodies, kinds, refusal, spawn
from tests.support.model_server import Fail, Reply
from tests.support.providers import COMPAT

DAY = "20240501"
LONG = "and then somebody said a good deal more about it"


def write_segment(mesh, path, *texts, file="audio.jsonl"):
    folder = mesh.journal / path
    folder.mkdir(parents=True, exist_ok=True)
    rows = [{"start": "00:00:05", "speaker": "Ann", "text": text} for text in texts]
    (folder / file).write_text("".join(json.dumps(row) + "\n" for row in rows))


@pytest.fixture(scope="module", autouse=True)
def day(mesh):
    write_segment(mesh, f"{DAY}/phone/100000_300", f"Second {LONG}")
    write_segment(mesh, f"{DAY}/090000_300", f"First {LONG}, for $name")
    write_segment(mesh, f"{DAY}/110000_300", f"Third {LONG}")
    write_segment(mesh, f"{DAY}/120000_300", "Hm.")
    (mesh.journal / DAY / "110000_300/earlier.md").write_text(f"Noted {LONG}")


@pytest.fixture
def generate(mesh, models):
    """Runs a new generator, and returns its last event and the script."""

    def generate(*steps, load=None, window=None, frontmatter=(), **fields):
        script = models.script(*steps or ["Result."], window=window)
        header = {"output": "md", **({"load": load} if load else {}), **dict(frontmatter)}
        # Other runs are told the generators' names, so a name must not hold the tag.
        name = script.tag[-8:]
        mesh.write_talent(name, f"Sum up. {script.tag}", **header)
        return mesh.run(**{"name": name, "day": DAY, **COMPAT, **fields}), script

    return generate


@pytest.mark.parametrize(
    ("fields", "words", "folder"),
    [
        ({}, ["First", "Second", "Third"], "talents"),
        ({"stream": "phone"}, ["Second"], "talents"),
        ({"segment": "100000_300"}, ["Second"], "phone/100000_300"),
        ({"segment": "100000_300", "facet": "work"}, ["Second"], "phone/100000_300/work"),
        (
            {"span": ["110000_300", "090000_300"], "segment": "100000_300"},
            ["First", "Third"],
            "talents",
        ),
    ],
)
def test_a_generator_reads_its_span_segment_or_day_in_order(mesh, generate, fields, words, folder):
    events, script = generate(**fields)
    [request] = script.requests
    assert re.findall("First|Second|Third|Noted", request.messages[0][1]) == words
    assert (request.tools, request.model) == ([], "m")
    part = r"\.090000_300\.\w{8}" if "span" in fields else ""
    assert re.fullmatch(
        rf"{DAY}/{folder}/{events[0].name}{part}\.md", events[-1].finish.output_path
    )
    assert (mesh.journal / events[-1].finish.output_path).read_text() == "Result."


def test_the_input_has_times_and_speakers_and_is_no_template(generate):
    _, script = generate(segment="090000_300", prompt="Briefly.")
    text = script.requests[0].messages[0][1]
    assert text.endswith(f"## 09:00:00 - 09:05:00\n[09:00:05] Ann: First {LONG}, for $name")
    assert "Briefly." in text


def test_load_chooses_the_sources(generate):
    _, script = generate(load={"transcripts": False, "talents": {"earlier": "required"}})
    assert re.findall("First|Noted", script.requests[0].text) == ["Noted"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"frontmatter": {"disabled": True}, "day": "19980101"}, "disabled"),
        ({"day": "19980101"}, "no_input"),
        ({"segment": "230000_300"}, "no_input"),
        ({"segment": "090000_300", "stream": "phone"}, "no_input"),
        ({"segment": "120000_300"}, "no_input"),
        ({"load": {"transcripts": True, "percepts": "required"}}, "no_input"),
        ({"load": {"transcripts": True, "talents": {"absent": "required"}}}, "no_input"),
    ],
)
def test_a_skipped_run_calls_no_model_and_writes_nothing(mesh, generate, options, reason):
    events, script = generate(handoff={"name": "default"}, **options)
    assert kinds(events) == ["request", "start", "finish"]
    assert (events[-1].finish.skipped, script.requests) == (reason, [])
    assert not list(mesh.journal.glob(f"[12]*/**/{events[0].name}.md"))


def test_an_existing_output_is_returned_unless_refreshed(mesh, generate):
    events, _ = generate("One.", Fail(400), "Two.")
    again = {"name": events[0].name, "day": DAY, **COMPAT}
    finish = mesh.run(**again)[-1].finish
    assert (finish.result, finish.output_path) == ("One.", events[-1].finish.output_path)
    assert mesh.run(refresh=True, **again)[-1].HasField("error")
    assert (mesh.journal / finish.output_path).read_text() == "One."
    assert mesh.run(refresh=True, **again)[-1].finish.result == "Two."
    assert refusal(spawn, mesh, name=events[0].name)[1].startswith("day: ")


def test_a_question_about_a_result_leaves_the_output_alone(mesh, generate):
    events, script = generate("Summary.", "Because.")
    finish = mesh.run("Why?", session_id=events[-1].finish.session_id)[-1].finish
    assert (finish.result, finish.output_path) == ("Because.", "")
    assert script.requests[1].text.count("First") == 1


@pytest.mark.parametrize(
    ("route", "window"),
    [(COMPAT, 4000), ({"provider": "ollama", "model": "qwen3:latest"}, None)],
    ids=["window unknown", "window known"],
)
def test_a_day_larger_than_the_window_is_read_whole_in_parts(mesh, generate, route, window):
    def model(seen):
        return Reply(" ".join(re.findall(r"fact\d+", seen.text)))

    for hour in range(10):
        lines = [f"fact{hour}{n:02} {LONG * 3}" for n in range(100)]
        write_segment(mesh, f"20240502/{hour:02}0000_300", *lines)
    events, _ = generate(model, window=window, day="20240502", **route)
    assert events[-1].finish.result.split() == [f"fact{n:03}" for n in range(1000)]
    turns = bodies(events, "turn")
    assert turns[-2].purpose == "combine"
    assert sum(turn.role == "assistant" for turn in turns) > 2
    assert "in parts" in bodies(events, "info")[0].message


def test_results_that_do_not_shrink_end_the_run_with_an_error(mesh, generate):
    write_segment(mesh, "20240503/090000_300", *[LONG] * 500)
    events, _ = generate(lambda seen: seen.messages[0][1], window=4000, day="20240503")
    assert "larger window" in events[-1].error.error
