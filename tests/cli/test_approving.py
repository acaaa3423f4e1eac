"""Answering a waiting call: at a question, or with `cortex approve`."""

import json
import shlex
import subprocess

import pytest

from cortex import Client, ToolCall
from cortex_cli.approvals import describe, parse_answer
from tests.cli.terminal import Terminal
from tests.support.mesh import CORTEX, DEADLINE
from tests.support.model_server import Call, Reply
from tests.support.waiting import wait_until


def park(mesh, script):
    with Client(mesh.address) as client:
        use_id = client.spawn(script.tag, name="careful").use_id
        return wait_until(lambda: (run := client.get_run(use_id)).waiting_call_ids and run)


def test_run_asks_about_each_call_and_a_replay_about_none(careful_mesh, models):
    long_name = "x" * 300 + "end"
    calls = [Call("list_facets"), Call("get_facet", {"facet_name": long_name})]
    script = models.script(Reply(calls=calls), "Done.")
    with Terminal(careful_mesh.env, "run", script.tag, "--name=careful") as terminal:
        for asked, answer in enumerate(["", "y", "no, not Today"], 1):
            wait_until(lambda asked=asked: terminal.text.count("Allow it?") == asked)
            terminal.type(f"{answer}\r")
        assert terminal.wait() == 0
    assert long_name in terminal.text
    allowed, denied = script.requests[1].results
    assert (allowed.is_error, denied.is_error) == (False, True)
    assert "not Today" in denied.text

    use_id = terminal.text.split("· run ")[1].split()[0]
    with Terminal(careful_mesh.env, "watch", use_id) as replay:
        assert replay.wait() == 0
    assert "denied: not Today" in replay.text
    assert "Allow it?" not in replay.text


def test_a_question_goes_away_when_it_is_answered_elsewhere(careful_mesh, models):
    run = park(careful_mesh, models.script(Reply(calls=[Call("list_facets")]), "Done."))
    after = f"--after-seq={run.last_seq}"
    with Terminal(careful_mesh.env, "watch", run.use_id, after) as terminal:
        terminal.wait_for("Allow it?")
        denied = careful_mesh.cli("approve", run.use_id, "--deny", "--reason=Later", "--json")
        assert json.loads(denied.stdout)["waiting_call_ids"] == []
        assert terminal.wait() == 0
    assert "denied: Later" in terminal.text


def test_with_no_terminal_run_says_how_to_approve_and_waits(careful_mesh, models):
    script = models.script(Reply(calls=[Call("list_facets")]), "Done.")
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [CORTEX, "run", script.tag, "--name=careful"]
    with subprocess.Popen(command, env=careful_mesh.env, text=True, **pipes) as process:
        try:
            advice = next(line for line in process.stderr if "cortex approve" in line)
            assert " waiting " in careful_mesh.cli("runs", "--limit=1").stdout
            approved = careful_mesh.cli(*shlex.split(advice.partition(": cortex ")[2]))
            assert approved.stdout.startswith("Allowed.")
            assert (process.communicate(timeout=DEADLINE)[0], process.returncode) == ("Done.\n", 0)
        finally:
            process.kill()


def test_with_no_mesh_up_approve_follows_the_run_to_its_next_wait(careful_mesh, models):
    step = Reply(calls=[Call("list_facets")])
    run = park(careful_mesh, models.script(step, step, "Done."))
    careful_mesh.stop()
    try:
        first = careful_mesh.cli("approve", run.use_id)
    finally:
        careful_mesh.start()
    assert (first.returncode, first.stdout) == (0, "")
    assert f"cortex approve {run.use_id} " in first.stderr

    with Terminal(careful_mesh.env, "chat", "--resume", run.session_id) as resumed:
        resumed.wait_for("Allow it?")
        resumed.type("yes\r")
        resumed.wait_for("Done.")


@pytest.mark.parametrize("line", ["", "yes but only one", "nope", "sure"])
def test_an_unclear_answer_decides_nothing(line):
    assert parse_answer(line) is None


def test_nothing_in_a_calls_arguments_can_hide_or_steer_the_terminal():
    shown = describe(ToolCall(tool="send", args_json='{"to":\r\n"é\x1b[2J\u202e\u200b"}'))
    assert shown.endswith(r'{"to":\r\n"é\x1b[2J\u202e\u200b"}')
