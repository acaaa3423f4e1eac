"""What the commands that take a prompt make of stdin, and of attached text."""

import contextlib
import os
import sys
from unittest import mock

import pytest
import typer

from cortex_cli import connection, following
from cortex_cli.app import app
from cortex_cli.failures import UsageError
from tests.cli.test_run_inputs import PIXEL

WARNING = "stdin was not read"


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command with no mesh, and gives the request's fields and stderr."""
    client = mock.Mock()
    monkeypatch.setattr(connection, "connect", lambda _: contextlib.nullcontext(client))

    def run(stdin, *args, meanwhile=lambda: None):
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(following, "attend", lambda _, start, __: (start(), meanwhile(), 0)[2])
        typer.main.get_command(app).main(list(map(str, args)), standalone_mode=False)
        return client.method_calls[-1].kwargs, capsys.readouterr().err

    return run


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", 0) as producer:
        yield stdin, producer


@pytest.fixture
def piped(pipe):
    def fill(data):
        with pipe[1] as producer:
            producer.write(data)
        return pipe[0]

    return fill


@pytest.mark.parametrize("args", [("run", "Summarise"), ("fork", "1", "Summarise"), ("fork", "1")])
def test_piped_text_beside_a_prompt_is_warned_of_once_and_left_unread(command, piped, args):
    stdin = piped(b"one\ntwo\n")
    _, said = command(stdin, *args)
    assert said.count(WARNING) == 1
    assert "--attach -" in said
    assert stdin.read() == "one\ntwo\n"


def test_text_that_comes_only_during_the_run_is_warned_of_too(command, pipe):
    stdin, producer = pipe
    assert WARNING in command(stdin, "run", "Hi", meanwhile=lambda: producer.write(b"late"))[1]


def test_a_file_is_warned_of_while_some_of_it_is_left(command, tmp_path):
    (path := tmp_path / "list").write_text("one\ntwo\n")
    with path.open() as stdin:
        os.read(stdin.fileno(), 4)
        assert WARNING in command(stdin, "run", "one")[1]
        assert os.read(stdin.fileno(), 100) == b"two\n"
        assert command(stdin, "run", "two")[1] == ""


def test_nothing_is_said_of_a_stdin_that_holds_nothing(command, pipe):
    stdin, producer = pipe
    assert command(stdin, "run", "Hi")[1] == ""
    producer.close()
    assert command(stdin, "run", "Hi")[1] == ""
    with open(os.devnull) as null:
        assert command(null, "run", "Hi")[1] == ""


@pytest.mark.parametrize("args", [("run",), ("fork", "1")])
def test_attached_text_is_added_to_the_prompt(command, piped, tmp_path, args):
    (path := tmp_path / "notes.txt").write_text("Thé\n", "utf-16")
    fields, said = command(piped(b"Piped\n"), *args, "Sum up", "--attach", "-", "--attach", path)
    assert fields["prompt"] == 'Sum up\n\nPiped\n\n<file name="notes.txt">\nThé\n</file>'
    assert (fields.get("attachments", []), said) == ([], "")


def test_a_piped_image_is_attached_and_needs_no_prompt(command, piped):
    fields, _ = command(piped(PIXEL), "run", "--attach", "-")
    assert (fields["prompt"], fields["attachments"]) == ("", [{"name": "stdin", "data": PIXEL}])


@pytest.mark.parametrize(
    ("data", "args", "said"),
    [
        (b"Text", ("run", "-"), "only once"),
        (b"", ("run", "Hi"), "stdin is empty"),
        (b"%PDF-1.7\n", ("run", "Hi"), "neither"),
        (b"PK\x03\x04\0\0\0\x08\0\0\0\x21", ("run", "Hi"), "neither"),
        (PIXEL, ("fork", "1", "Hi"), "only text"),
    ],
)
def test_what_cannot_be_attached_is_refused(command, piped, data, args, said):
    with pytest.raises(UsageError, match=said):
        command(piped(data), *args, "--attach", "-")
