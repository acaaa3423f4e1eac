import grpc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.v1 import memory_pb2 as pb

TEXTS = {
    "run": "She was running late for the meetings",
    "cafe": "Crème brûlée at the Café’s in Łódź",
    "plain": "a naive resume",
    "band": "The Who",
    "chinese": "我的猫明天去北京开会",
    "japanese": "来週プロジェクトの打ち合わせがあります",
    "mixed": "用Python写代码",
    "thai": "พรุ่งนี้ฉันจะไปเชียงใหม่",
    "korean": "내일 서울에서 만나요",
    "hindi": "मुझे किताब पसंद है",
    "arabic": "هذا كِتَاب جديد",
    "russian": "Встреча в МОСКВЕ",
    "emoji": "shipped🎉❤️finally Acme™",
    "nul": "left\0behind snake_case",
}


@pytest.fixture(scope="module", autouse=True)
def texts(memory):
    store_texts(memory)


def store_texts(memory):
    messages = [
        {"id": name, "conversation_id": "texts", "content": text, "timestamp": {"seconds": n}}
        for n, (name, text) in enumerate(TEXTS.items())
    ]
    memory.StoreMessages(pb.StoreMessagesRequest(messages=messages))


def find(memory, query, conversation_id="texts", **fields):
    request = pb.SearchRequest(query=query, conversation_id=conversation_id, **fields)
    return [item.id for item in memory.Search(request).items]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("RUNS", "run"),
        ("who was at the meeting?", "run"),
        ("who", "band"),
        ("creme", "cafe"),
        ("cafe\u0301", "cafe"),
        ("lodz", "cafe"),
        ("résumé", "plain"),
        ("北京", "chinese"),
        ("猫在哪里", "chinese"),
        ("ﾌﾟﾛｼﾞｪｸﾄ", "japanese"),
        ("python", "mixed"),
        ("เชียงใหม่", "thai"),
        ("서울", "korean"),
        ("किताब", "hindi"),
        ("كتاب", "arabic"),
        ("москве", "russian"),
        ("🎉", "emoji"),
        ("❤", "emoji"),
        ("finally", "emoji"),
        ("acme", "emoji"),
        ("\0behind\0", "nul"),
        ("snake", "nul"),
        ('"late', "run"),
        ("NOT late", "run"),
        ("terms:late* AND NEAR(-x ^y) OR", "run"),
    ],
)
def test_a_query_finds_its_text_and_no_other(memory, query, expected):
    assert find(memory, query) == [expected]


@pytest.mark.parametrize("query", ['"', "?!*", "\0", "\u0301", "zebra", "कातिब"])
def test_a_query_that_matches_nothing_finds_nothing(memory, query):
    assert find(memory, query) == []


def test_a_query_of_a_megabyte_is_answered(memory):
    padding = " ".join(f"w{n}" for n in range(160_000))[: 1024 * 1024 - 5]
    assert find(memory, padding + " late") == ["run"]
    assert find(memory, "late " + "x" * (1024 * 1024 - 5)) == ["run"]
    with pytest.raises(grpc.RpcError, match="query is 1,048,577 bytes"):
        find(memory, padding + " later")


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.text(max_size=30))
def test_any_text_can_be_stored_and_asked_for_without_hiding_its_neighbours(memory, text):
    content = f"{text} anchor {text}"
    request = pb.StoreMessagesRequest(messages=[{"conversation_id": "any", "content": content}])
    (stored,) = memory.StoreMessages(request).ids
    assert stored in find(memory, content, "any", limit=1000)


def test_more_and_rarer_words_rank_higher(memory):
    texts = {"both": "budget review", "common": "review notes", "rare": "budget notes"}
    texts |= {f"filler{n}": "review minutes" for n in range(4)}
    messages = [{"id": k, "conversation_id": "rank", "content": v} for k, v in texts.items()]
    memory.StoreMessages(pb.StoreMessagesRequest(messages=messages))
    assert find(memory, "budget review", "rank", limit=2) == ["both", "rare"]


def test_no_query_gives_the_most_recent_from_start_up_to_end(memory):
    assert find(memory, " ", limit=2) == ["nul", "emoji"]
    assert find(memory, "", start={"seconds": 1}, end={"seconds": 3}) == ["plain", "cafe"]
    assert find(memory, "late creme", start={"seconds": 1}) == ["cafe"]


@pytest.mark.parametrize("limit", [-1, 1001])
def test_a_limit_out_of_range_is_refused(memory, limit):
    with pytest.raises(grpc.RpcError, match="Use 1 to 1,000"):
        find(memory, "late", limit=limit)
