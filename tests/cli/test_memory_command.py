import json

import grpc
import pytest

from cortex import AsyncClient, Client, CortexError
from cortex.v1 import cognition_pb2, cognition_pb2_grpc, memory_pb2, memory_pb2_grpc
from cortex_cli.failures import UsageError
from cortex_cli.memory_file import read_records
from tests.support.mesh import Mesh


@pytest.fixture(scope="module")
def own_mesh(needs_mesh, tmp_path_factory):
    """Its tests forget everything."""
    with Mesh(tmp_path_factory.mktemp("memory"), {"CORTEX_EMBEDDINGS": "off"}) as mesh:
        yield mesh


@pytest.fixture
def memory(own_mesh):
    with Client(own_mesh.address) as client:
        client.memory.forget(everything=True)
        yield client.memory


def test_an_export_comes_back_exactly_and_only_once(own_mesh, memory, tmp_path):
    home = memory.create_workspace("Home", description="d", metadata={"b": "1", "a": ""})
    talk = memory.create_conversation(workspace_id=home.id, topic="Roof", participant_ids=["ada"])
    odd = {"content": "é\r\n\u2028\0 🎉", "timestamp": {"seconds": -5, "nanos": 123_456_000}}
    memory.store([odd | {"conversation_id": talk.id, "metadata": {"k": "v"}}, {"content": ""}])
    memory.store({"conversation_id": "bulk", "content": str(n)} for n in range(1100))
    before = list(memory.export_records())
    file = tmp_path / "memory.jsonl"
    assert own_mesh.cli("memory", "export", str(file)).returncode == 0
    assert own_mesh.cli("memory", "forget", "--everything", "--yes").returncode == 0
    assert [found.id for found in memory.conversations()] == ["default"]

    answers = [own_mesh.cli("memory", "import", str(file), "--json").stdout for _ in range(2)]

    assert [json.loads(answer)["messages"] for answer in answers] == [1102, 0]
    assert list(memory.export_records()) == before
    assert own_mesh.cli("memory", "export").stdout == file.read_text()
    assert [int(message.content) for message in memory.history("bulk")] == [*range(1100)][::-1]


def test_a_plain_file_imports_once_and_a_bad_line_costs_only_itself(own_mesh, memory, tmp_path):
    lines = ['{"content": "yes"}', "{oops", '{"content": "yes"}', '{"contnet": "x"}']
    lines += [json.dumps({"content": "x", "role": "r" * 300}), '{"content": "café", "id": 7}']
    file = tmp_path / "plain.jsonl"
    file.write_bytes("\r\n".join(lines).encode("utf-16"))
    for new in (3, 0):
        done = own_mesh.cli("memory", "import", str(file), "--json")
        answer = json.loads(done.stdout)
        assert (done.returncode, answer["messages"]) == (1, new)
        assert [problem["line"] for problem in answer["refused"]] == [2, 4, 5]
    assert "Did you mean 'content'" in done.stderr
    assert [message.content for message in memory.history()] == ["café", "yes", "yes"]


@pytest.mark.parametrize("time", ["2026-03-04 09:30", 1772616600, "03/04/2026"])
def test_an_ambiguous_time_is_not_guessed(time):
    ((_, refusal),) = read_records(json.dumps({"content": "x", "timestamp": time}))
    assert "not a time with a zone" in str(refusal)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"cortex_memory": 2}\n{"content": "x"}', "Upgrade"),
        ('{"cortex_memory": null}\n{"content": "x"}', "no format number"),
        ('[{"content": "x"}]', "not JSON Lines"),
        ("\n", "empty"),
    ],
)
def test_a_file_of_another_form_is_refused_whole(text, cause):
    with pytest.raises(UsageError, match=cause):
        list(read_records(text))


def test_everything_is_not_forgotten_without_consent(own_mesh, memory):
    memory.store([{"content": "kept"}, {"id": "gone", "content": "gone"}])
    refused = own_mesh.cli("memory", "forget", "--everything", input="y\n")
    assert (refused.returncode, "--yes" in refused.stderr) == (2, True)
    assert "Forgot 1 message." in own_mesh.cli("memory", "forget", "--message", "gone").stdout
    assert [message.content for message in memory.history()] == ["kept"]


def test_forgetting_everything_empties_the_outbox(own_mesh, memory):
    (folder := own_mesh.journal / "outbox").mkdir(exist_ok=True)
    (folder / "sound.json").write_text(
        '{"cortex_format": 1, "messages": [{"content": "A secret."}]}'
    )
    (folder / "torn.json").write_text('{"cortex_format": 1, "messages": [{"content": "A sec')
    assert memory.forget(everything=True).messages == 1
    assert not list(folder.glob("*.json"))


async def test_the_asyncio_client_has_the_same_memory(own_mesh, memory):
    async with AsyncClient(own_mesh.address) as client:
        home = await client.memory.create_workspace("Home")
        talk = await client.memory.create_conversation(workspace_id=home.id)
        await client.memory.store({"conversation_id": talk.id, "content": c} for c in "ab")
        assert [w.name async for w in client.memory.workspaces()] == ["Default", "Home"]
        assert [c.id async for c in client.memory.conversations(home.id)] == [talk.id]
        records = [record async for record in client.memory.export_records()]
        assert (await client.memory.forget(workspace_id=home.id)).messages == 2
        assert (await client.memory.import_records(records)).messages == 2
        assert [m.content async for m in client.memory.history(talk.id)] == ["b", "a"]


def test_cortex_relays_answers_and_statuses_but_no_change_to_documents(own_mesh, memory):
    memory.store([{"content": "The heron is back."}])
    with pytest.raises(CortexError, match="no workspace 'none'") as missing:
        memory.create_conversation(workspace_id="none")
    assert missing.value.code == grpc.StatusCode.NOT_FOUND
    with grpc.insecure_channel(own_mesh.address, [("grpc.enable_http_proxy", 0)]) as channel:
        query = cognition_pb2.GetContextRequest(query="heron")
        found = cognition_pb2_grpc.CognitionServiceStub(channel).GetContext(query)
        with pytest.raises(grpc.RpcError) as refusal:
            memory_pb2_grpc.MemoryServiceStub(channel).PutDocuments(
                memory_pb2.PutDocumentsRequest()
            )
    assert [item.content for item in found.items] == ["The heron is back."]
    assert refusal.value.code() == grpc.StatusCode.PERMISSION_DENIED


def test_forgetting_a_source_as_search_prints_it_says_which_part_is_the_id(own_mesh):
    done = own_mesh.cli("memory", "forget", "--conversation", "conversation:roof")
    assert (done.returncode, "what follows 'conversation:'" in done.stderr) == (2, True)


def test_status_says_that_search_has_no_embeddings(own_mesh):
    assert json.loads(own_mesh.cli("status", "--json").stdout)["embeddings"]["state"] == "off"
    assert "Embeddings: off." in own_mesh.cli("status").stdout
