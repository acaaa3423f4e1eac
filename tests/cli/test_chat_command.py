"""`cortex chat`, on a terminal and in a pipe."""

import json
import re
from pathlib import Path

from tests.cli.terminal import Terminal
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.waiting import wait_until

CTRL_D, UP = "\x04", "\x1b[A"
# The prompt turns bracketed paste on while it reads, and off when it has a line.
READING, READ = "\x1b[?2004h", "\x1b[?2004l"


def enter(terminal, keys):
    wait_until(lambda: terminal.raw.rfind(READING) > terminal.raw.rfind(READ))
    lines = terminal.raw.count(READ)
    terminal.type(keys)
    wait_until(lambda: terminal.raw.count(READ) > lines)


def said(seen):
    return [text for role, text in seen.messages if role == "user"]


def test_a_chat_outlives_a_cancel_and_a_restart_and_can_be_resumed(careful_mesh, models):
    mesh = careful_mesh
    script = models.script(
        "First answer.", Reply("So far only.", chunk=6, hold=Gate()), "Third answer.", "Fourth."
    )
    with Terminal(mesh.env, "chat", "--provider", "anthropic") as terminal:
        enter(terminal, "/hepl\r")
        enter(terminal, "/help\r")
        enter(terminal, f"one {script.tag}\r")
        enter(terminal, "two\r")
        terminal.wait_for("So far")
        terminal.press_ctrl_c()
        terminal.wait_for("error (cancelled)")
        mesh.kill("cortex")
        enter(terminal, "three\r")
        terminal.wait_for("Third answer.")
        enter(terminal, CTRL_D)
        assert terminal.wait() == 0
    assert "There is no command /hepl" in terminal.text
    assert "Start a new conversation" in terminal.text
    assert "First answer." in script.requests[2].text

    mesh.wait_healthy()
    with Terminal(mesh.env, "chat", "--resume") as resumed:
        resumed.wait_for("you> three\nThird answer.")
        wait_until(lambda: READING in resumed.raw)
        resumed.type(UP)
        wait_until(lambda: "three" in resumed.raw.rpartition(READING)[2])
        enter(resumed, " again\r")
        enter(resumed, "/quit\r")
        assert resumed.wait() == 0
    assert said(script.requests[3])[-1].endswith("three again")
    assert "Third answer." in script.requests[3].text
    (history,) = Path(mesh.env["HOME"]).rglob("chat_history")
    assert history.stat().st_mode & 0o077 == 0


def test_a_line_typed_meanwhile_steers_and_a_waiting_call_is_asked_about(careful_mesh, models):
    gate = Gate()
    script = models.script(Reply("Looking now.", [Call("list_facets")], hold=gate), "None there.")
    with Terminal(careful_mesh.env, "chat", "--name", "careful") as terminal:
        enter(terminal, f"{script.tag}\r")
        terminal.wait_for("Looking")
        terminal.type("in French\r")
        wait_until(lambda: "in French" in terminal.text)
        gate.open()
        terminal.wait_for("Allow it?")
        terminal.type("y\r")
        terminal.wait_for("None there.")
        enter(terminal, CTRL_D)
        assert terminal.wait() == 0
    assert "✓ list_facets" in terminal.text
    assert "steered: in French" in terminal.text
    assert "in French" in script.requests[1].text


def test_piped_lines_are_messages_and_a_bad_one_does_not_end_the_chat(mesh, models):
    script = models.script("One.", Fail(400, "No can do."), "Two.", "Afresh.", "Resumed.")
    tag = script.tag
    lines = [tag, "", "x" * (2 << 20), "fails", "more", "/new", f"other {tag}"]
    done = mesh.cli("chat", "--provider=anthropic", input="\n".join(lines))
    assert (done.returncode, done.stdout) == (1, "One.\nTwo.\nAfresh.\n")
    assert "error: prompt" in done.stderr
    assert "No can do." in done.stderr
    assert "One." in script.requests[2].text
    assert script.requests[3].turns == 0

    first = mesh.log(re.search(r"run (\d+)", done.stderr)[1])
    resumed = mesh.cli("chat", "--json", "--resume", first[0]["chat_id"], input="back\n")
    finish = json.loads(resumed.stdout.splitlines()[-1])
    assert (resumed.returncode, finish["result"]) == (0, "Resumed.")
    assert finish["session_id"] == first[-1]["session_id"]


def test_resuming_an_unknown_chat_is_bad_input(mesh):
    done = mesh.cli("chat", "--resume", "nowhere")
    assert done.returncode == 2
    assert "no session or chat 'nowhere'" in done.stderr


def test_a_paste_is_one_message_on_a_dumb_terminal(mesh, models):
    script = models.script("Read it.")
    with Terminal(mesh.env, "chat", "--provider=anthropic", term="dumb") as terminal:
        terminal.wait_for("you> ")
        terminal.type(f"{script.tag}\rtwo\rthree\r")
        terminal.wait_for("Read it.")
    assert said(script.requests[0])[-1].endswith(f"{script.tag}\ntwo\nthree")
