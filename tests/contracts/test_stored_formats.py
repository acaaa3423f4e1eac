"""What a release stored must open whole. Never regenerate `format_1/`: add a folder beside it."""

import json
import shutil
from pathlib import Path

from cortex import Client
from cortex.lines import to_dict

STORED = Path(__file__).with_name("format_1")
FACT = "The roofer comes on Friday."


def test_a_format_1_journal_is_replayed_continued_and_remembered(start_mesh, tmp_path):
    journal = shutil.copytree(STORED / "journal", tmp_path / "journal")
    [log] = journal.glob("talents/default/*.jsonl")
    [tokens] = journal.glob("tokens/*.jsonl")
    stored = log.read_bytes()
    lines = [json.loads(line) for line in stored.splitlines()]
    with Client(start_mesh({"CORTEX_SCHEDULES": "off"}, journal).address) as client:
        assert [to_dict(event) for event in client.watch(log.stem)] == lines
        assert client.usage(day_from=tokens.stem, day_to=tokens.stem).total.calls == 2
        assert client.spawn("Again", request_id="first").use_id == log.stem
        assert [message.content for message in client.memory.history("roof")] == [FACT]
        *_, last = client.run("Which day is the roofer?", chat_id="home", continue_chat=True)
        assert last.finish.session_id == lines[-1]["session_id"]
        assert FACT in last.finish.result
    assert log.read_bytes() == stored


def test_a_format_1_export_of_memory_is_imported(start_mesh):
    mesh = start_mesh()
    assert mesh.cli("memory", "import", STORED / "export.jsonl").returncode == 0
    with Client(mesh.address) as client:
        assert [message.content for message in client.memory.history("roof")] == [FACT]
