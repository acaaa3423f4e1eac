"""Typing and pasting into a chat, on a terminal with no bracketed paste."""

import pty
import queue
import sys
import tty

import pytest
from prompt_toolkit.application import create_app_session
from prompt_toolkit.input import create_input
from prompt_toolkit.output import DummyOutput

from cortex_cli.chat import keyboard as module
from tests.support.waiting import wait_until


@pytest.fixture
def terminal(monkeypatch, tmp_path):
    """A `Keyboard`, and a function that sends it keys."""
    monkeypatch.setattr(module.platformdirs, "user_state_path", lambda _: tmp_path)
    monkeypatch.setattr(module, "create_output", lambda _: DummyOutput())
    screen, device = pty.openpty()
    with open(device) as stdin, open(screen, "wb", 0) as keys:
        monkeypatch.setattr(sys, "stdin", stdin)
        with create_app_session(create_input(stdin), DummyOutput()):
            yield module.Keyboard(), lambda text: keys.write(text.encode())


@pytest.mark.parametrize("enter", ["\r", "\n", "\r\n"])
def test_lines_pasted_at_the_prompt_are_one_message(terminal, enter):
    keyboard, send = terminal
    tty.setraw(sys.stdin)
    # The first line ends where the prompt's first read does.
    lines = ["x" * 1023, "", "\ttwo", "three"]
    send(enter.join(lines) + enter)
    assert next(keyboard.lines()) == "\n".join(lines)


def test_a_key_that_is_not_text_does_not_make_a_paste_of_a_line(terminal):
    keyboard, send = terminal
    tty.setraw(sys.stdin)
    send("one\r\x04")
    assert list(keyboard.lines()) == ["one"]


def test_lines_pasted_while_the_model_works_are_one_steer(terminal):
    keyboard, send = terminal
    steers = queue.SimpleQueue()
    with keyboard.listening(lambda text: steers.put(text) is None):
        send("one\r  two\rthree\r")
        assert steers.get(timeout=30) == "one\n  two\nthree"
        send("four\r")
        assert steers.get(timeout=30) == "four"


@pytest.mark.parametrize("answered", [False, True])
def test_a_paste_that_does_not_end_its_last_line_waits_for_enter(terminal, answered):
    keyboard, send = terminal
    steers = queue.SimpleQueue()
    with keyboard.listening(lambda text: steers.put(text) is None):
        send("one\rtwo\rthree")
        wait_until(lambda: not steers.empty() or keyboard._unsent)
        assert steers.empty()
        if not answered:
            send("!\r")
            assert steers.get(timeout=30) == "one\ntwo\nthree!"
    if answered:
        send("!\r")
        assert next(keyboard.lines()) == "one\ntwo\nthree!"


@pytest.mark.skipif(sys.platform != "linux", reason="other terminals refuse the rest of the line")
def test_a_line_that_the_terminal_cut_short_is_warned_of(terminal, capsys):
    keyboard, send = terminal
    steers = queue.SimpleQueue()
    with keyboard.listening(lambda text: steers.put(text) is None):
        send("x" * 5000 + "\r")
        assert len(steers.get(timeout=30)) < 5000
    assert "the terminal" in capsys.readouterr().err
