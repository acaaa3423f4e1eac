"""Both clients against a real mesh, over connections that really break."""

import asyncio
import contextlib
import inspect
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import grpc
import pytest

from cortex import AsyncClient, Client, CortexError, Request, lines
from tests.support.model_server import Gate, Reply


class Relay:
    """Carries TCP connections to the mesh until told to cut them."""

    def __init__(self, address):
        host, port = address.rsplit(":", 1)
        self._target = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        ends, self._ends = self._ends, []
        for end in ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._ends.append(self._listener)
        self.cut()
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for pair in (near, far), (far, near):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with source, contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)


@pytest.fixture
def relay(mesh):
    with contextlib.closing(Relay(mesh.address)) as relay:
        yield relay


class Awaitable:
    """Gives `Client` the face of `AsyncClient`, so that one test drives both."""

    def __init__(self, *args, **kwargs):
        self._client = Client(*args, **kwargs)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *exc_info):
        self._client.close()

    def __getattr__(self, name):
        member = getattr(self._client, name)
        if inspect.iscoroutinefunction(getattr(AsyncClient, name)):
            return lambda *args, **kwargs: asyncio.to_thread(member, *args, **kwargs)
        if callable(member):
            return lambda *args, **kwargs: self._iterate(member(*args, **kwargs))
        return member

    async def _iterate(self, items):
        while (item := await asyncio.to_thread(next, items, None)) is not None:
            yield item


@pytest.fixture(params=[Awaitable, AsyncClient], ids=["Client", "AsyncClient"])
def connect(request, monkeypatch):
    monkeypatch.delenv("CORTEX_ADDRESS", raising=False)
    return request.param


async def read_until(events, wanted):
    seen = [await anext(events)]
    while not wanted(seen[-1]):
        seen.append(await anext(events))
    return seen


async def test_a_run_can_be_started_listed_and_read_back(connect, mesh, models):
    script = models.script("One.", "Two.")
    async with connect(journal=mesh.journal) as client:
        request = Request(prompt=script.tag, provider="anthropic", chat_id=script.tag)
        events = [event async for event in client.run(request)]
        second = await client.spawn(request, metadata={"n": "2"})
        replay = [event async for event in client.watch(second.use_id)]
        listed = [run.use_id async for run in client.list_runs(chat_id=script.tag)]
        assert (await client.get_run(events[0].use_id)).result == "One."
    assert events[-1].finish.result == "One."
    assert replay[0].request.metadata["n"] == "2"
    assert listed == [second.use_id, events[0].use_id]


async def test_the_journal_can_be_read_outside_a_run(connect, mesh):
    async with connect(mesh.address) as client:
        assert "default" in [talent.name for talent in await client.talents()]
        assert "get_facet" in [tool.name for tool in await client.tools()]
        assert len(await client.search("", limit=2)) == 2
        facet = next(mesh.journal.glob("facets/*/facet.json")).parent.name
        assert facet in str(await client.call_tool("get_facet", {"facet_name": facet}))
        with pytest.raises(CortexError) as caught:
            await client.get_run("1")
        assert caught.value.code == grpc.StatusCode.NOT_FOUND


async def test_an_event_too_large_to_send_is_fetched_as_a_blob(connect, mesh, models):
    answer = "word " * 900_000
    script = models.script(answer)
    async with connect(mesh.address) as client:
        last = [event async for event in client.run(script.tag, provider="anthropic")][-1]
        assert answer.strip().encode() in await client.get_blob(last.use_id, last.full.sha256)


async def test_a_connection_cut_in_mid_turn_loses_and_repeats_nothing(connect, mesh, models, relay):
    gate = Gate()
    script = models.script(Reply("First half, and the second half.", chunk=11, hold=gate))
    async with connect(relay.address) as client:
        stream = client.run(script.tag, provider="anthropic")
        events = await read_until(stream, lambda event: event.delta.text)
        relay.cut()
        events += await read_until(stream, lambda event: event.delta.replace)
        gate.open()
        events += [event async for event in stream]
    text = ""
    for event in events:
        text = event.delta.text if event.delta.replace else text + event.delta.text
    assert text == "First half, and the second half."
    assert [lines.to_dict(event) for event in events if event.seq] == mesh.log(events[0].use_id)
    assert len(script.requests) == 1


async def test_a_cut_subscription_catches_up_on_what_it_missed(connect, mesh, models, relay):
    script = models.script("One.", "Two.")
    since = time.time_ns() // 1_000_000
    async with connect(relay.address) as client:
        stream = client.subscribe(since_ts=since, chat_id=script.tag)
        first = mesh.run(script.tag, provider="anthropic", chat_id=script.tag)
        events = await read_until(stream, lambda event: event.HasField("finish"))
        relay.cut()
        second = mesh.run(script.tag, provider="anthropic", chat_id=script.tag)
        events += await read_until(stream, lambda event: event.finish.result == "Two.")
    assert [e for e in events if e.seq] == [e for e in first + second if e.seq]


async def test_cancel_keeps_the_partial_text(connect, mesh, models):
    script = models.script(Reply("So far and no further.", chunk=6, hold=Gate()))
    async with connect(mesh.address) as client:
        stream = client.run(script.tag, provider="anthropic")
        events = await read_until(stream, lambda event: event.delta.text)
        assert (await client.cancel(events[0].use_id)).error_code == "cancelled"
        assert [event async for event in stream][-1].error.partial_text == "So far"


async def test_watchers_follow_a_mesh_that_comes_back_on_other_ports(
    start_mesh, models, monkeypatch
):
    monkeypatch.delenv("CORTEX_ADDRESS", raising=False)
    mesh = start_mesh(models.env())
    script = models.script(Reply("Never finished.", hold=Gate()))
    old_address = mesh.address
    async with Awaitable(journal=mesh.journal) as one, AsyncClient(journal=mesh.journal) as other:
        use_id = (await one.spawn(script.tag, provider="anthropic")).use_id
        streams = [one.watch(use_id), other.watch(use_id)]
        seen = [await read_until(stream, lambda event: event.delta.text) for stream in streams]
        mesh.kill("supervisor")
        await asyncio.to_thread(mesh.start)
        for events, stream in zip(seen, streams, strict=True):
            events += [event async for event in stream]
            assert [lines.to_dict(event) for event in events if event.seq] == mesh.log(use_id)
        assert one.address == other.address == mesh.address != old_address


def test_the_manuals_examples_run_even_behind_a_dead_proxy(mesh):
    manual = (Path(__file__).parents[2] / "docs" / "api" / "python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    env = mesh.env | {"http_proxy": "http://127.0.0.1:0", "grpc_proxy": "http://127.0.0.1:0"}
    outputs = "calling search_journal", "finish", "1 completed", "2 answers"
    for example, expected in zip(examples, outputs, strict=True):
        assert (
            expected in subprocess.check_output([sys.executable, "-c", example], env=env).decode()
        )
