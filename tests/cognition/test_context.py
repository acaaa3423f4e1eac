import signal
from datetime import UTC, datetime

import grpc
import pytest

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.cognition_pb2_grpc import CognitionServiceStub
from cortex.v1.memory_pb2 import PutDocumentsRequest, StoreMessagesRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_cognition.question import read_question
from tests.support.service import running

MIB = 1024 * 1024
JOURNAL = [
    ("before", "2026-03-03T10:00Z", "work", "What happened? Bo gave the keynote, a fine keynote."),
    ("keynote", "2026-03-04T09:00Z", "work", "[09:00:05] Host: Ada will now give our keynote."),
    ("lunch", "2026-03-04T12:00Z", "home", "[12:00:00] Cy: The soup is cold."),
    ("evening", "2026-03-04T20:00Z", "home", "[20:00:00] Cy: Good night."),
    ("after", "2026-03-05T10:00Z", "work", "The printer jammed."),
]


@pytest.fixture(scope="module")
def memory():
    with running("cortex_memory") as service:
        put(service, JOURNAL)
        yield service


@pytest.fixture(scope="module")
def cognition(memory):
    with running("cortex_cognition", CORTEX_MEMORY_ADDRESS=memory.address) as service:
        yield CognitionServiceStub(service.channel)


def put(memory, entries):
    documents = [
        {"path": path, "kind": "transcript", "text": text, "facets": [facet]}
        | {"timestamp": datetime.fromisoformat(time)}
        for path, time, facet, text in entries
    ]
    MemoryServiceStub(memory.channel).PutDocuments(PutDocumentsRequest(documents=documents))


def say(memory, conversation_id, contents):
    messages = [
        {"conversation_id": conversation_id, "content": content, "timestamp": {"seconds": n}}
        for n, content in enumerate(contents)
    ]
    MemoryServiceStub(memory.channel).StoreMessages(StoreMessagesRequest(messages=messages))


def ask(cognition, query="", **fields):
    response = cognition.GetContext(GetContextRequest(query=query, **fields))
    assert response.error == ""
    return list(response.items)


def sources(cognition, query="", **fields):
    return [item.source for item in ask(cognition, query, **fields)]


def test_the_best_match_comes_first(cognition):
    first, second = ask(cognition, "Did Bo give the keynote?")
    assert (first.id, second.id) == ("before#1", "keynote#1")
    assert first.score > second.score > 0


def test_no_query_gives_the_most_recent(cognition):
    assert sources(cognition, limit=2) == ["after", "evening"]


def test_a_question_about_a_day_gives_that_day_though_no_word_matches(cognition):
    assert sources(cognition, "What happened on 4 March 2026?") == ["evening", "lunch", "keynote"]
    assert sources(cognition, "What happened on 9 March 2026?") == []


def test_words_choose_within_the_named_day_and_other_days_follow(cognition):
    found = sources(cognition, "Who gave the keynote on 4 March 2026?")
    assert found[:2] == ["keynote", "before"]
    assert sorted(found[2:]) == ["evening", "lunch"]


def test_a_misremembered_date_does_not_hide_the_answer(cognition, memory):
    put(memory, [(f"busy{n}", "2025-01-07T10:00Z", "work", f"chatter {n}") for n in range(30)])
    assert "after" in sources(cognition, "the printer on 2025-01-07", limit=4)


def test_one_long_recording_does_not_fill_a_day(cognition, memory):
    film = "\n".join(f"scene {n} " + "la " * 300 for n in range(80))
    put(memory, [("walk", "2025-02-01T08:00Z", "home", "a walk")])
    put(memory, [("film", "2025-02-01T20:00Z", "home", film)])
    assert sources(cognition, "20250201", limit=3) == ["film", "walk", "film"]


def test_days_are_those_of_the_time_zone(cognition):
    tokyo = {"timezone": "Asia/Tokyo"}
    assert sources(cognition, "5 March 2026", **tokyo) == ["after", "evening"]
    assert sources(cognition, day_from="20260305", **tokyo) == ["after", "evening"]


def test_yesterday_is_counted_from_the_local_date_and_follows_a_change_of_clocks():
    request = GetContextRequest(query="yesterday", timezone="America/Denver")
    (search,) = read_question(request, datetime(2026, 3, 10, 3, tzinfo=UTC)).listings(1)
    assert search.start.ToJsonString() == "2026-03-08T07:00:00Z"
    assert search.end.ToJsonString() == "2026-03-09T06:00:00Z"


def test_filters_bind_even_against_a_named_date(cognition):
    day = {"day_from": "2026-03-04", "day_to": "20260304"}
    assert sources(cognition, facet="home", **day) == ["evening", "lunch"]
    assert sources(cognition, "keynote on 3 March 2026", **day) == ["keynote"]
    ever = {"day_from": "00010101", "day_to": "99991231", "timezone": "Asia/Tokyo"}
    assert sources(cognition, "soup", **ever) == ["lunch"]


def test_duplicates_are_dropped_and_do_not_crowd_others_out(cognition, memory):
    say(memory, "echo", ["ping me about the long report", *["Ping", " ping\n"] * 60])
    found = ask(cognition, "ping", conversation_id="echo", limit=2)
    texts = sorted(item.content.strip().lower() for item in found)
    assert texts == ["ping", "ping me about the long report"]


def test_items_fit_the_token_budget(cognition, memory):
    say(memory, "budget", ["a" * 40, "b" * 400, "語" * 10, "d" * 40])

    def within(tokens):
        return [
            item.content for item in ask(cognition, conversation_id="budget", max_tokens=tokens)
        ]

    assert within(30) == ["d" * 40, "語" * 10, "a" * 40]
    assert within(29) == ["d" * 40, "語" * 10]
    assert within(5) == ["d" * 16 + "…"]


def test_an_answer_gathered_from_several_searches_fits_a_stock_client(cognition, memory):
    say(memory, "big", [f"{word} ".ljust(MIB, "-") for word in ["x ox", "y ox", "z ox", *"pqr"]])
    found = ask(cognition, "ox on 1970-01-01", conversation_id="big")
    assert [item.content[0] for item in found] == ["z", "y", "x"]


@pytest.mark.parametrize(
    "query",
    ['"soup AND (', "\0soup🎉", "soup " + "1 " * (MIB // 2 - 3)],
    ids=["operators", "control", "megabyte"],
)
def test_any_text_is_a_query(cognition, query):
    assert "lunch" in sources(cognition, query)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"timezone": "Europe/Pariss"}, "Did you mean 'Europe/Paris'?"),
        ({"timezone": "../etc"}, "not an IANA time zone"),
        ({"timezone": "Europe"}, "not an IANA time zone"),
        ({"day_from": "2026-02-30"}, "day_from '2026-02-30' is not a day"),
        ({"day_from": "20260305", "day_to": "20260304"}, "is after day_to"),
        ({"limit": 201}, "Use 1 to 200"),
        ({"max_tokens": -1}, "max_tokens is -1"),
        ({"query": "x" * (MIB + 1)}, "the limit is 1,048,576"),
    ],
)
def test_bad_input_is_refused_by_name(cognition, fault, message):
    with pytest.raises(grpc.RpcError) as refusal:
        ask(cognition, **fault)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert message in refusal.value.details()


def test_with_memory_hung_the_answer_is_an_error(cognition, memory):
    memory.process.send_signal(signal.SIGSTOP)
    try:
        response = cognition.GetContext(GetContextRequest(query="soup"))
    finally:
        memory.process.send_signal(signal.SIGCONT)
    assert not response.items and "DEADLINE_EXCEEDED" in response.error


def test_with_memory_down_the_answer_is_an_error_until_it_is_back(cognition, memory):
    memory.kill()
    response = cognition.GetContext(GetContextRequest(query="soup on 4 March 2026"))
    memory.start()
    assert not response.items and memory.address in response.error
    assert sources(cognition, "soup") == ["lunch"]
