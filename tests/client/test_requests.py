"""What the client decides before it reaches a mesh."""

import grpc
import pytest

from cortex import AsyncClient, Client, CortexError, Request, _channels, _messages
from cortex.v1 import cognition_pb2, cortex_pb2


@pytest.fixture(autouse=True)
def no_address(monkeypatch):
    monkeypatch.delenv("CORTEX_ADDRESS", raising=False)


@pytest.mark.parametrize(
    ("keywords", "message", "others"),
    [
        (_messages.RequestFields, Request, {"prompt", "fork_from", "named"}),
        (_messages.ForkFields, cortex_pb2.ForkRequest, {"use_id", "prompt"}),
        (_messages.EventFilters, cortex_pb2.SubscribeRequest, set()),
        (_messages.RunFilters, cortex_pb2.ListRunsRequest, {"page_size", "page_token"}),
        (_messages.SearchFields, cognition_pb2.GetContextRequest, {"query"}),
    ],
)
def test_the_typed_keywords_are_the_fields_of_the_contract(keywords, message, others):
    assert set(keywords.__annotations__) | others == set(message.DESCRIPTOR.fields_by_name)


def test_both_clients_offer_the_same_methods():
    assert {name for name in dir(Client) if name[0] != "_"} == {
        name for name in dir(AsyncClient) if name[0] != "_"
    }


def test_keywords_replace_a_requests_fields_and_leave_the_original_alone():
    given = Request(prompt="hi", span=["a"], tier=2, facet="work")
    request = _messages.run_request(given, {"span": ["b"], "tier": None, "temperature": 0})
    assert (list(request.span), request.tier, request.facet) == (["b"], 2, "work")
    assert request.HasField("temperature")
    assert given == Request(prompt="hi", span=["a"], tier=2, facet="work")


def test_an_empty_tool_list_stays_set():
    assert _messages.run_request("hi", {"tools": {"allow": []}}).HasField("tools")


def test_a_lone_tool_name_is_refused_rather_than_split_into_letters():
    with pytest.raises(CortexError, match=r"^tools\.allow: takes several values"):
        _messages.run_request("hi", {"tools": {"allow": "search_journal"}})


def test_each_request_gets_its_own_id_unless_it_has_one():
    ids = [_messages.run_request("hi", {}).request_id for _ in range(2)]
    assert ids[0] != ids[1]
    assert _messages.run_request(Request(request_id="mine"), {}).request_id == "mine"


@pytest.mark.parametrize(
    "fields",
    [{"provder": "x"}, {"tier": "2"}, {"tier": 1 << 40}, {"span": "090000_300"}, {"day": "\udcff"}],
)
def test_a_value_that_a_request_cannot_hold_is_refused_by_name(fields, dead_address):
    with pytest.raises(CortexError, match=f"^{next(iter(fields))}: ") as caught:
        Client(dead_address).run("hi", **fields)
    assert caught.value.code == grpc.StatusCode.INVALID_ARGUMENT


def test_a_search_that_could_not_be_made_is_an_error():
    with pytest.raises(CortexError, match="memory is down"):
        _messages.found_items(cognition_pb2.GetContextResponse(error="memory is down"))


@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_with_no_mesh_on_the_journal_the_error_says_how_to_start_one(kind, tmp_path):
    with pytest.raises(CortexError, match="cortex up") as caught:
        kind(journal=tmp_path)
    assert str(tmp_path) in str(caught.value)


def test_either_argument_wins_over_the_variable(monkeypatch, tmp_path):
    monkeypatch.setenv("CORTEX_ADDRESS", "variable:1")
    assert Client("argument:1").address == "argument:1"
    assert Client().address == "variable:1"
    with pytest.raises(CortexError, match="No mesh is running on the journal"):
        Client(journal=tmp_path)


async def test_an_address_that_never_answered_is_not_waited_for(dead_address):
    unreachable = f"Cannot reach Cortex at {dead_address}"
    with (
        Client(dead_address, retry_seconds=3600) as client,
        pytest.raises(CortexError, match=unreachable),
    ):
        client.talents()
    async with AsyncClient(dead_address, retry_seconds=3600) as client:
        with pytest.raises(CortexError, match=unreachable):
            await anext(client.watch("7"))


def test_a_closed_client_refuses_calls(dead_address):
    with Client(dead_address) as client:
        pass
    with pytest.raises(CortexError, match="closed"):
        client.talents()


@pytest.mark.parametrize(
    ("address", "direct"),
    [
        ("127.0.0.1:1", True),
        ("localhost:1", True),
        ("[::1]:1", True),
        ("dns:///localhost:1", True),
        ("cortex.example:1", False),
        ("127.example:1", False),
    ],
)
def test_only_loopback_addresses_go_round_the_proxy(address, direct):
    assert (("grpc.enable_http_proxy", 0) in _channels.channel_options(address)) == direct
