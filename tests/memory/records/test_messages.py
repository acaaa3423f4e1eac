import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from cortex.v1 import memory_pb2 as pb

MIB = 1024 * 1024


def store(memory, *messages):
    return memory.StoreMessages(pb.StoreMessagesRequest(messages=messages))


def history(memory, conversation_id, limit=0):
    request = pb.GetHistoryRequest(conversation_id=conversation_id, limit=limit)
    return list(memory.GetHistory(request).messages)


def test_a_message_comes_back_as_it_was_sent(memory):
    message = pb.Message(
        id="it's\0/../1",
        conversation_id="whole'; --",
        sender_id="007",
        role="narrator",
        content="  Zoë\0 said\r\n🎉 ",
        timestamp={"seconds": -86401, "nanos": 123456000},
        metadata={"mood": "très bien", "": "\0"},
    )
    assert store(memory, message).ids == [message.id]
    assert history(memory, message.conversation_id) == [message]


def test_what_is_left_out_gets_its_default(memory):
    before = int(time.time())
    ids = store(memory, {"content": "one"}, {"content": "two"}).ids
    first, second = history(memory, "")
    assert [first.id, second.id] == ids and first.id != second.id
    assert (first.content, first.conversation_id, first.role) == ("one", "default", "user")
    assert before <= first.timestamp.seconds <= time.time()


def test_an_id_is_stored_once_and_keeps_its_first_text(memory):
    first = {"id": "twice", "conversation_id": "twice", "content": "first"}
    second = first | {"content": "second"}
    assert store(memory, first, second).stored == 1
    again = store(memory, second)
    assert (again.ids, again.stored) == (["twice"], 0)
    assert [message.content for message in history(memory, "twice")] == ["first"]


def test_writers_that_race_store_each_id_once(memory):
    batch = [{"id": f"race{n}", "conversation_id": "race"} for n in range(20)]
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda _: store(memory, *batch).stored, range(16))) == 20


def test_history_is_the_latest_by_time_then_by_arrival(memory):
    for content, second in [("c", 30), ("a", 10), ("b1", 20), ("b2", 20)]:
        store(
            memory, {"conversation_id": "o", "content": content, "timestamp": {"seconds": second}}
        )
    assert [message.content for message in history(memory, "o", 3)] == ["b1", "b2", "c"]


def test_history_gives_fifty_unless_told(memory):
    store(memory, *({"conversation_id": "long", "content": str(n)} for n in range(60)))
    assert [int(message.content) for message in history(memory, "long")] == list(range(10, 60))


@pytest.mark.parametrize(
    "fault",
    [
        {"content": "é" * (MIB // 2 + 1)},
        {"id": "x" * 257},
        {"sender_id": "x" * 257},
        {"metadata": {"key": "x" * 65536}},
        {"timestamp": {"seconds": 1_772_625_600_000}},
        {"timestamp": {"nanos": -1}},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_one_bad_message_is_named_and_none_is_stored(memory, fault):
    with pytest.raises(grpc.RpcError) as refusal:
        store(memory, {"conversation_id": "refused", "content": "aardvark"}, fault)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert f"messages[1].{next(iter(fault))}" in refusal.value.details()
    with pytest.raises(grpc.RpcError, match="no conversation"):
        history(memory, "refused")
    assert not memory.Search(pb.SearchRequest(query="aardvark")).items


def test_the_largest_batch_is_answered_and_a_larger_one_refused(memory):
    batch = [{"id": f"{n:0256}", "conversation_id": "batch"} for n in range(10_001)]
    with pytest.raises(grpc.RpcError, match="limit is 10,000"):
        store(memory, *batch)
    assert len(store(memory, *batch[1:]).ids) == 10_000


def test_large_messages_never_make_an_answer_that_a_stock_client_refuses(memory):
    store(memory, {"conversation_id": "big", "content": "small"})
    store(memory, *({"conversation_id": "big", "content": str(n) * MIB} for n in range(5)))
    page = memory.GetHistory(pb.GetHistoryRequest(conversation_id="big"))
    assert [message.content[0] for message in page.messages] == ["2", "3", "4"]
    rest = pb.GetHistoryRequest(conversation_id="big", page_token=page.next_page_token)
    assert [message.content[0] for message in memory.GetHistory(rest).messages] == ["s", "0", "1"]
    items = memory.Search(pb.SearchRequest(conversation_id="big")).items
    assert [item.content[0] for item in items] == ["4", "3", "2", "s"]
