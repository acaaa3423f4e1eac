"""`cortex import`, `note` and `sources`, and the calls behind them."""

import json

import pytest

from cortex import AsyncClient, Client, CortexError
from tests.cli.terminal import Terminal
from tests.support.importing import chatgpt_export, wave, zipped
from tests.support.mesh import Mesh
from tests.support.model_server import Gate
from tests.support.model_server.transcriptions import segments
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def mesh(needs_mesh, models, tmp_path_factory):
    env = {"CORTEX_SCHEDULES": "off", "CORTEX_IMPORT_QUIET_SECONDS": 0}
    with Mesh(tmp_path_factory.mktemp("importing"), models.env() | env) as own:
        yield own


@pytest.fixture
def client(mesh):
    with Client(mesh.address) as connected:
        yield connected


def said(client, day):
    return client.call_tool("read_transcript", {"day": day})["text"]


def test_a_folder_is_summarised_listed_and_found_by_its_titles(mesh, client, tmp_path):
    export = {"conversations.json": chatgpt_export({"quince": ["Is it ripe?"]}), "user.json": "{}"}
    (tmp_path / "export.zip").write_bytes(zipped(export))
    (tmp_path / "Svalbard 2026-02-01.md").write_text("A long walk.\n" * 200 + "Saw a walrus.")
    (tmp_path / "odd.json").write_text('{"theme": "dark"}')
    done = mesh.cli("import", tmp_path)
    assert (done.returncode, "odd.json: This is JSON of an unknown" in done.stderr) == (1, True)
    assert "Files: 2 added, 0 updated, 0 unchanged, 1 passed over, 1 refused." in done.stdout
    assert "Is it ripe?" in client.search("quince")[0].content
    assert client.search("walrus")[0].content.startswith("Svalbard\n")
    listed = json.loads(mesh.cli("sources", "--json").stdout)
    assert {
        "source": f"{tmp_path}/export.zip/conversations.json",
        "title": "About quince",
        "format": "chatgpt",
        "entries": 1,
        "first_day": "20260304",
        "last_day": "20260304",
    } in listed
    again = json.loads(mesh.cli("import", tmp_path, "--json").stdout)
    assert [r["status"] for r in again] == ["unchanged", "unchanged", "passed_over", "refused"]


def test_an_unclear_date_is_asked_for_with_an_option_that_settles_it(mesh, tmp_path):
    (chat := tmp_path / "_chat.txt").write_text("[03/04/2025, 09:00:00] Noor: Boat?\n")
    asked = mesh.cli("import", chat)
    assert (asked.returncode, "--date-order dmy" in asked.stderr) == (2, True)
    assert "day 20250403" in mesh.cli("import", chat, "--date-order", "dmy").stdout


async def test_a_note_is_on_today_from_the_command_line_and_from_python(mesh, client):
    assert mesh.cli("note", "Lent", "the", "theodolite").stdout.startswith("Noted, in ")
    assert mesh.cli("note", "-", input="Got the sextant back").returncode == 0
    async with AsyncClient(mesh.address) as other:
        await other.note("Oiled the astrolabe")
        assert [s.entries async for s in other.sources() if s.source == "notes"] == [3]
    assert client.search("theodolite")[0].content == "Lent the theodolite"
    assert mesh.cli("note", " ").returncode == 2


async def test_a_file_larger_than_a_request_goes_in_from_python(mesh, tmp_path):
    export = chatgpt_export({"big": ["Is it heavy?"]}, began=1500000000, padding="x" * 45 * 2**20)
    (path := tmp_path / "conversations.json").write_text(export)
    async with AsyncClient(mesh.address) as client:
        events = [event async for event in client.import_paths(path)]
    assert events[-1].summary.entries.added == 1


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill -9"])
def test_an_import_shows_a_bar_and_goes_on_from_where_it_was(mesh, models, tmp_path, ending):
    gate, day = Gate(), f"2019010{len(ending)}"
    script = models.transcriptions.script(segments((0, 1, "One.")), gate, segments((0, 1, "Two.")))
    transcriber = {"provider": "openai", "model": f"whisper-1-{script.tag}"}
    mesh.configure({"providers": {"transcribe": transcriber}})
    for hour in (1, 2):
        (tmp_path / f"{day}_0{hour}0000.wav").write_bytes(wave(bytes([hour, len(ending)])))
    with Terminal(mesh.env, "import", tmp_path) as terminal:
        gate.wait_reached()
        terminal.wait_for("Importing")
        if ending == "Ctrl-C":
            terminal.press_ctrl_c()
            terminal.wait_for("Run the same command to go on")
        else:
            mesh.kill("cortex")
            terminal.wait_for("The import broke off")
        gate.wait_dropped()
    mesh.wait_healthy()
    assert "1 added, 0 updated, 1 unchanged" in mesh.cli("import", tmp_path).stdout
    with Client(mesh.address) as client:
        assert [said(client, day).count(words) for words in ("One.", "Two.")] == [1, 1]
    assert len(script.requests) == 3


def test_a_watched_folder_is_kept_in_step_until_it_is_unwatched(mesh, client, tmp_path):
    note = tmp_path / "2018-05-05.md"
    note.write_text("The roofer comes on Monday.")
    assert mesh.cli("import", tmp_path, "--watch", "--stream", "vault").returncode == 0
    assert f"Watching {tmp_path}" in mesh.cli("sources").stderr
    note.write_text("The roofer comes on Friday.")
    (tmp_path / "2018-05-05 later.md").write_text("Bought tar.")
    wait_until(lambda: all(word in said(client, "20180505") for word in ("Friday", "tar")))
    assert "Monday" not in said(client, "20180505")
    assert {segment.stream for segment in client.get_day("20180505").segments} == {"vault"}
    assert mesh.cli("import", tmp_path, "--unwatch").returncode == 0
    assert client.watched_folders() == []
    with pytest.raises(CortexError, match="part of a journal"):
        client.watch_folder(mesh.journal / "20180505")
