"""`Forget` reaches the messages that wait in the outbox."""

import asyncio
import uuid

import pytest

from cortex import AsyncClient, Client, CortexError
from cortex.v1.memory_pb2 import Message
from cortex_common.errors import Unavailable
from cortex_server.journal.paths import Journal
from cortex_server.memory import outbox
from cortex_server.memory.client import MemoryClient


def message(conversation):
    return Message(id=uuid.uuid4().hex, conversation_id=conversation, content="A secret.")


def waiting(journal):
    return {found.id for path in outbox.files(journal) for found in outbox.read(path)}


@pytest.fixture
def journal(mesh):
    journal = Journal(mesh.journal)
    journal.outbox_dir.mkdir(exist_ok=True)
    return journal


@pytest.mark.parametrize("field", ["message_ids", "conversation_id", "workspace_id"])
def test_only_what_is_forgotten_leaves_the_outbox(mesh, journal, field):
    with Client(mesh.address) as client:
        workspace = client.memory.create_workspace("Secrets").id
        gone, kept = message(uuid.uuid4().hex), message(uuid.uuid4().hex)
        if field == "workspace_id":
            client.memory.create_conversation(id=gone.conversation_id, workspace_id=workspace)
        # Memory refuses it, so the file stays however often it is tried.
        kept.role = "r" * 300
        outbox.put(journal, [gone, kept])
        targets = {
            "message_ids": [gone.id],
            "conversation_id": gone.conversation_id,
            "workspace_id": workspace,
        }
        with pytest.raises(CortexError, match="exactly one"):
            client.memory.forget(**targets)
        assert client.memory.forget(**{field: targets[field]}).messages == 1
        assert waiting(journal) & {gone.id, kept.id} == {kept.id}
        client.memory.forget(message_ids=[kept.id])
        assert kept.id not in waiting(journal)


async def test_forgetting_waits_for_a_delivery_that_is_under_way(mesh, journal):
    late = message(uuid.uuid4().hex)
    async with AsyncClient(mesh.address) as client:
        async with outbox.turn(journal, 60):
            forgetting = asyncio.create_task(client.memory.forget(message_ids=[late.id]))
            # Time for a call that does not wait to be answered.
            for _ in range(10):
                await client.memory.create_conversation(id=late.conversation_id)
            await client.memory.store([late])
        assert (await forgetting).messages == 1
        assert [found async for found in client.memory.history(late.conversation_id)] == []


async def test_a_delivery_has_the_turn_until_memory_answers(tmp_path):
    journal, asked = Journal(tmp_path), asyncio.Event()

    class Silent:
        async def StoreMessages(self, request, **options):
            asked.set()
            await asyncio.Future()

    outbox.put(journal, [message("c")])
    delivery = asyncio.create_task(MemoryClient(Silent(), None, 60).deliver(journal))
    await asked.wait()
    try:
        with pytest.raises(Unavailable, match="still being delivered"):
            async with outbox.turn(journal):
                pass
    finally:
        delivery.cancel()
