"""`run`, `watch` and `cancel` as a script sees them."""

import json
import shutil
import subprocess

import pytest

from cortex import Client, Event
from cortex.discovery import read_mesh
from cortex_cli.views.piped import PipedView
from tests.support.mesh import CORTEX, DEADLINE, Mesh
from tests.support.model_server import Call, Fail, Gate, Reply


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_pipe_gets_the_final_answer_alone(mesh, models):
    script = models.script(
        Reply("Let me look.", [Call("list_facets")], thinking="Hmm."),
        "Tea,\tat [b]five[/b] ☕",
    )
    done = mesh.cli("run", script.tag, "--provider", "anthropic", env={"LANG": "C"})
    assert (done.returncode, done.stdout) == (0, "Tea,\tat [b]five[/b] ☕\n")
    for progress in "Hmm.", "Let me look.", "list_facets {} running", "done in", "tokens in":
        assert progress in done.stderr


def test_text_that_was_replaced_never_reaches_a_pipe(capsys):
    view = PipedView()
    view.show(Event(delta={"text": "A false start"}))
    view.show(Event(delta={"text": "Right", "replace": True}))
    view.show(Event(finish={"result": "Right"}))
    assert capsys.readouterr().out == "Right\n"


def test_json_is_the_log_and_the_flags_reach_the_request(mesh, models):
    script = models.script("Noted.")
    facet = next(mesh.journal.glob("facets/*/facet.json")).parent.name
    fields = {
        "name": "default",
        "provider": "compat",
        "model": "some-model",
        "tier": 3,
        "facet": facet,
        "day": "20240102",
        "segment": "090000_300",
        "stream": "default",
        "output": "md",
        "output_path": f"outputs/{script.tag}.md",
        "system": "Be brief.",
        "max_output_tokens": 500,
        "thinking_budget": 0,
        "temperature": 0.0,
        "request_id": script.tag,
        "chat_id": script.tag,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in fields.items()]
    flags += ["--span", "090000_300,100000_300", "--span=110000_300", "--refresh", "--timeout=90"]
    flags += ["--env", "GIVEN=a=secret", "--env", "MINE"]
    done = mesh.cli("--json", "run", script.tag, *flags, env={"MINE": "another-secret"})
    assert done.returncode == 0, done.stderr
    request = json_lines(done.stdout)[0]
    assert done.stdout == mesh.log_path(request["use_id"]).read_text()
    assert {name: request[name] for name in fields} == fields
    assert request["span"] == ["090000_300", "100000_300", "110000_300"]
    assert (request["refresh"], request["timeout_seconds"]) == (True, 90)
    assert set(request["env"]) == {"GIVEN", "MINE"}


@pytest.mark.parametrize("argument", [["-"], []])
def test_the_prompt_can_come_from_stdin(mesh, models, argument):
    script = models.script("Read.")
    prompt = f"Two\nlines é {script.tag}"
    done = mesh.cli("run", *argument, "--provider=anthropic", "--json", input=f"{prompt}\n")
    request = json_lines(done.stdout)[0]
    assert request["prompt"] == prompt
    assert not {"refresh", "temperature", "tier"} & set(request), "an absent flag set a field"


def test_a_failed_run_exits_1_with_nothing_on_stdout(mesh, models):
    script = models.script(Fail(400, "No can do."))
    done = mesh.cli("run", script.tag, "--provider", "anthropic")
    assert (done.returncode, done.stdout) == (1, "")
    assert "No can do." in done.stderr


def test_an_answer_too_large_for_an_event_is_printed_whole(mesh, models):
    answer = "word " * 900_000 + "end"
    done = mesh.cli("run", models.script(answer).tag, "--provider", "anthropic")
    assert len(done.stdout) == len(answer) + 1
    assert done.stdout.endswith("word end\n")


def test_a_detached_run_can_be_cancelled_and_watched(mesh, models):
    gate = Gate()
    script = models.script(Reply("Never finished.", hold=gate))
    use_id = mesh.cli("run", script.tag, "--provider=anthropic", "--detach").stdout.strip()
    gate.wait_reached()
    cancelled = mesh.cli("cancel", use_id, "--json")
    assert (cancelled.returncode, json.loads(cancelled.stdout)["error_code"]) == (0, "cancelled")
    watched = mesh.cli("watch", use_id, "--json", "--after-seq", 1)
    assert (watched.returncode, json_lines(watched.stdout)) == (1, mesh.log(use_id)[1:])


def test_watching_from_past_the_end_still_reports_the_outcome(mesh, models):
    last = mesh.run(models.script("Done.").tag, provider="anthropic")[-1]
    done = mesh.cli("watch", last.use_id, "--after-seq", last.seq)
    assert (done.returncode, done.stdout) == (0, "")


def test_a_closed_pipe_ends_the_command_quietly_and_not_the_run(mesh, models):
    gate = Gate()
    script = models.script(Reply("Nobody reads this.", hold=gate))
    command = [CORTEX, "run", script.tag, "--provider=anthropic", "--json"]
    with subprocess.Popen(
        command, env=mesh.env, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        use_id = json.loads(process.stdout.readline())["use_id"]
        process.stdout.close()
        gate.open()
        assert (process.stderr.read(), process.wait(DEADLINE)) == (b"", 1)
    with Client(mesh.address) as client:
        assert list(client.watch(use_id))[-1].finish.result == "Nobody reads this."


@pytest.mark.mesh
def test_with_no_mesh_up_offline_answers_from_the_right_transcript(test_data, tmp_path):
    journal = tmp_path / "journal"
    shutil.copytree(test_data / "solstone-journal", journal, symlinks=True)
    subprocess.run(["chmod", "-R", "u+w", journal], check=True)
    question = "What was the hackathon challenge on 4 March 2026?"
    done = Mesh(journal).cli("run", "--provider", "offline", question)
    assert done.returncode == 0, done.stderr
    assert "build a working API bridge in four hours" in done.stdout
    assert "20260304/default/140000_300" in done.stdout
    assert read_mesh(journal) is None
