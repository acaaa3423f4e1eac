"""Chat, steering, approval, forks and handoffs through both clients."""

import pytest

from cortex import AsyncClient, Client, CortexError
from tests.support.model_server import Call, Gate, Reply


def endings(events):
    return [e.finish.result or e.error.code for e in events if e.finish.result or e.error.code]


def test_a_chat_queues_messages_and_ends_after_its_sending_side(mesh, models):
    script = models.script(Reply("Never.", hold=Gate()), "Two.", "Three.")
    with Client(mesh.address) as client, client.chat() as chat:
        chat.send(script.tag, provider="anthropic")
        next(event for event in chat if event.delta.text)
        chat.cancel()
        chat.steer(f"With no run, this is a message. {script.tag}")
        chat.send("more")
        chat.done_sending()
        events = list(chat)
        with pytest.raises(CortexError, match="no longer sends"):
            chat.send("late")
    assert endings(events) == ["cancelled", "Two.", "Three."]
    assert events[-1].finish.session_id == chat.session_id


async def test_an_async_chat_outlives_a_refusal(mesh, models):
    script = models.script("One.")
    async with AsyncClient(mesh.address) as client:
        async with client.chat() as chat:
            chat.approve()
            chat.send(script.tag, provider="anthropic")
            chat.done_sending()
            assert endings([event async for event in chat]) == ["failed_precondition", "One."]
        async with client.chat() as left:
            pass
        with pytest.raises(CortexError, match="closed"):
            await anext(left)


async def test_a_run_can_be_steered_and_forked(mesh, models):
    gate = Gate()
    script = models.script(Reply("Hm.", [Call("list_facets")], hold=gate), "Oui.", "Forked.")
    async with AsyncClient(mesh.address) as client:
        use_id = (await client.spawn(script.tag, provider="anthropic")).use_id
        gate.wait_reached()
        await client.steer(use_id, "In French.")
        gate.open()
        assert endings([event async for event in client.watch(use_id)]) == ["Oui."]
        with pytest.raises(CortexError, match="no call of this run is waiting"):
            await client.approve(use_id)
        fork = await client.fork(use_id, "Again.")
        assert endings([event async for event in client.watch(fork.use_id)]) == ["Forked."]
    assert "In French." in script.requests[1].text


async def test_handoffs_are_followed_only_when_asked(mesh, models):
    script = models.script("Draft.", "Final.")
    fields = {"provider": "anthropic", "handoff": {"name": "default", "prompt": script.tag}}
    with Client(mesh.address) as client:
        events = list(client.run(script.tag, follow_handoffs=True, **fields))
        assert endings(events) == ["Draft.", "Final."]
        assert endings(client.watch(events[0].use_id)) == ["Draft."]
    async with AsyncClient(mesh.address) as client:
        replay = client.watch(events[0].use_id, follow_handoffs=True)
        assert endings([event async for event in replay]) == ["Draft.", "Final."]
