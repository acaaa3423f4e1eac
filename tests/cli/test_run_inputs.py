"""The files and tools that `cortex run` takes, and what it says of a troubled answer."""

import base64
import json

import pytest

from cortex import Event
from cortex_cli.views.piped import PipedView
from cortex_cli.views.terminal import TerminalView

PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)
COMPAT = "--provider", "compat", "--model", "m"


def test_an_image_a_schema_and_a_choice_of_tools_reach_the_model(mesh, models, tmp_path):
    script = models.script('{"colour": "green"}')
    (image := tmp_path / "pixel.png").write_bytes(PIXEL)
    (schema := tmp_path / "schema.json").write_text('{"required": ["colour"]}', "utf-16")
    flags = "--attach", image, "--schema", schema, "--tool", "list_facets", "--json"
    done = mesh.cli("run", script.tag, *COMPAT, *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout.splitlines()[0])["schema"] == {"required": ["colour"]}
    assert script.requests[0].images == [("image/png", PIXEL)]
    assert len(script.requests[0].tools) == 1


@pytest.mark.parametrize(("flag", "content"), [("--attach", None), ("--schema", "")])
def test_a_file_that_will_not_do_is_named(mesh, tmp_path, flag, content):
    path = tmp_path / "given"
    if content is not None:
        path.write_text(content)
    done = mesh.cli("run", "Hello", *COMPAT, flag, path)
    assert done.returncode == 2
    assert str(path) in done.stderr


@pytest.mark.parametrize("kind", [PipedView, TerminalView])
def test_a_fallback_and_a_truncated_answer_are_mentioned(kind, capsys):
    view = kind()
    view.show(Event(fallback={"original_provider": "a", "backup_provider": "b", "error": "503"}))
    view.show(Event(finish={"result": "Half", "finish_reason": "max_tokens"}))
    shown = "".join(capsys.readouterr())
    assert "a failed, so b takes over: 503" in shown
    assert "truncated" in shown


@pytest.mark.parametrize("kind", [PipedView, TerminalView])
@pytest.mark.parametrize("in_a_chat", [False, True])
def test_a_note_is_shown_while_the_run_is_still_queued(kind, in_a_chat, capsys):
    view = kind(brief=in_a_chat)
    view.show(Event(request={"prompt": "Hello"}))
    view.show(Event(info={"message": "It waits for run 1."}))
    assert "It waits for run 1." in "".join(capsys.readouterr())
