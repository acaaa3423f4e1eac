"""`generate` and `batch`, through both clients."""

import asyncio
import json

import pytest

from cortex import AsyncClient, Client, CortexError, Request
from tests.support.model_server import Fail, Gate, Reply

BARE = {"name": "generate", "provider": "compat", "model": "m"}


class Blocking:
    """`AsyncClient`, with the calls of `Client`."""

    def __init__(self, address):
        self._address = address

    def generate(self, *args, **fields):
        return self._call(lambda client: client.generate(*args, **fields))

    def batch(self, *args, **options):
        async def collect(client):
            return [result async for result in client.batch(*args, **options)]

        return self._call(collect)

    def _call(self, work):
        async def call():
            async with AsyncClient(self._address) as client:
                return await work(client)

        return asyncio.run(call())


@pytest.fixture(params=["blocking", "asyncio"])
def client(request, mesh):
    with Client(mesh.address) as blocking:
        yield blocking if request.param == "blocking" else Blocking(mesh.address)


def echo(seen):
    return Reply(seen.messages[-1][1].split()[0])


def requests(script, *words):
    return [BARE | {"prompt": f"{word} {script.tag}"} for word in words]


def test_generate_is_a_bare_call_that_returns_text(client, models):
    script = models.script('{"teas": 3}')
    schema = {"type": "object", "required": ["teas"]}
    text = client.generate(script.tag, system="Count.", schema=schema, provider="compat", model="m")
    assert json.loads(text) == {"teas": 3}
    assert script.requests[0].system.startswith("Count.")
    assert not script.requests[0].tools


def test_generate_raises_when_the_run_fails(client, models, mesh):
    script = models.script(Fail(400, "No such thing."))
    with pytest.raises(CortexError, match="No such thing") as raised:
        client.generate(script.tag, **BARE)
    assert mesh.log(raised.value.use_id)[-1]["code"] == raised.value.error_code


def test_generate_warns_of_a_truncated_answer(client, models):
    with pytest.warns(UserWarning, match="truncated"):
        assert client.generate(models.script(Reply("Ha", stop="length")).tag, **BARE) == "Ha"


def test_another_pass_runs_only_what_is_new_wherever_it_stands(client, models):
    script = models.script(echo)
    first = list(client.batch(requests(script, "a", "b", "a")))
    second = list(client.batch(requests(script, "c", "a", "a", "b", "a")))
    assert [done.result for done in second] == ["c", "a", "a", "b", "a"]
    assert [done.reused for done in second] == [False, True, True, True, False]
    assert [done.use_id for done in second[1:4]] == [first[i].use_id for i in (0, 2, 1)]
    assert len(script.requests) == 5


@pytest.mark.parametrize("own_id", [False, True])
def test_each_pass_tries_a_failure_once_more(client, models, own_id):
    script = models.script(Fail(400), Fail(400), "At last.")
    batch = [Request(prompt=script.tag, request_id=script.tag * own_id, **BARE)]
    statuses = [done.status for _ in range(4) for done in client.batch(batch)]
    assert statuses == ["error", "error", "completed", "completed"]
    assert len(script.requests) == 3


def test_a_new_label_runs_again_but_a_new_key_does_not(client, models):
    script = models.script(echo)
    for label, key in ("", "first-key"), ("", "second-key"), ("v2", "first-key"), ("v2", "key-3"):
        batch = [requests(script, "a")[0] | {"env": {"COMPAT_API_KEY": key}}]
        assert [done.result for done in client.batch(batch, label=label)] == ["a"]
    assert [seen.key for seen in script.requests] == ["first-key", "first-key"]


def test_a_refused_request_costs_only_itself(client, models):
    batch = [{"promt": "x"}, {"prompt": "x", "name": "nobody"}, *requests(models.script(echo), "a")]
    codes = [done.error_code for done in client.batch(batch)]
    assert codes == ["invalid_argument", "not_found", ""]


def test_a_slow_run_holds_one_slot_and_its_place_in_the_order(client, models):
    gate, ended = Gate(), []
    slow, quick = models.script(Reply("slow", hold=gate)), models.script(echo)

    def progress(done):
        # With one slot left, the next quick run cannot have begun.
        ended.append((done.index, len(quick.requests)))
        if done.index == 3:
            gate.open()

    batch = [*requests(slow, "slow"), *requests(quick, "a", "b", "c")]
    results = list(client.batch(batch, concurrency=2, progress=progress))
    assert [done.result for done in results] == ["slow", "a", "b", "c"]
    assert ended == [(1, 1), (2, 2), (3, 3), (0, 3)]


def test_a_request_too_large_for_one_event_is_still_tried_only_once(mesh, models):
    script = models.script(Fail(400), "A second attempt.")
    padding = "x" * (2**20 - 100)
    request = BARE | {"prompt": script.tag + padding, "system": padding}
    request |= {"schema_json": json.dumps({"title": padding}), "metadata": {"m": "y" * 99_999}}
    with Client(mesh.address) as client:
        assert [(done.status, done.reused) for done in client.batch([request])] == [
            ("error", False)
        ]
