"""What a release stored must open whole. Never regenerate `format_1/`: add a folder beside it."""

import json
import shutil
from pathlib import Path

import pytest

from cortex import Client
from cortex.lines import to_dict
from tests.support.events import bodies, kinds
from tests.support.model_server import Fail, ModelServer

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


@pytest.mark.parametrize(
    ("chat", "model"),
    [
        *((chat, "new") for chat in ("offline", "replaced", "cancelled", "healthy")),
        *((chat, "new") for chat in ("image-400", "image-500", "poison")),
        ("named-model", "mine"),
        ("named-offline", "offline"),
    ],
)
async def test_the_chats_of_format_1_go_on_even_if_they_were_stuck(engine, tmp_path, chat, model):
    def picky(seen):
        if seen.model == "old" or seen.images or "POISON" in seen.text:
            return Fail(500)
        return "Bees." if "I keep bees." in seen.text else "I forget."

    shutil.copytree(STORED.with_name("format_1_chats"), tmp_path / "journal")
    with ModelServer() as server:
        server.default = picky
        async with engine() as cortex:
            lab = {
                "endpoints": {"lab": {"base_url": f"{server.url}/v1"}},
                "models": {"lab": {"2": "new"}},
            }
            cortex.configure({"providers": lab, "identity": {"timezone": "UTC"}})
            events = await cortex.run("What do I keep?", chat_id=chat, continue_chat=True)
    assert (bodies(events, "start")[0].model, kinds(events)[-1], server.rejections) == (
        model,
        "finish",
        [],
    )
    assert model == "offline" or events[-1].finish.result == "Bees."
    assert "plan" not in kinds(events)
