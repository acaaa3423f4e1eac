"""The signals of the ranking, one by one, with the real model."""

import statistics

import pytest

from benchmarks.recall import cortex, read_history, recall, services
from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import GetContextRequest
from tests.support.embedding_model import model_folder

DAY = 86_400


@pytest.fixture(scope="module")
def running():
    with services(model_folder()) as running:
        yield running


@pytest.fixture
def talk(running, request):
    """Stores (sender, text, day) in a conversation of the test's own. Returns a way to ask it."""

    def say(*lines):
        chat = {"conversation_id": request.node.name}
        running.store(
            [
                pb.Message(sender_id=who, content=text, timestamp={"seconds": day * DAY}, **chat)
                for who, text, day in lines
            ]
        )
        return lambda query, **fields: contents(running, query, **chat, **fields)

    return say


def contents(running, query, **fields):
    response = running.cognition.GetContext(GetContextRequest(query=query, **fields))
    assert not response.error
    return [item.content for item in response.items]


def test_a_paraphrase_is_found_and_an_unrelated_query_finds_nothing(talk):
    ask = talk(("me", "We adopted a puppy.", 0), ("me", "The invoice is overdue.", 0))
    assert ask("new dog") == ["We adopted a puppy."]
    assert ask("quantum chromodynamics") == []


def test_texts_in_a_script_that_the_model_lacks_do_not_all_match(talk):
    ask = talk(("me", "ພາສາລາວ", 0), ("me", "ភាសាខ្មែរ", 1))
    assert ask("ພາສາ") == ["ພາສາລາວ"]


def test_a_reply_is_found_by_its_question_but_not_across_a_long_silence(talk):
    ask = talk(("Bo", "What is the gate code?", 0), ("Cy", "4711", 0), ("Bo", "Lovely soup.", 2))
    assert sorted(ask("gate code")) == ["4711", "What is the gate code?"]


def test_a_named_sender_comes_first(talk):
    ask = talk(("Ada King", "I bought a bicycle.", 0), ("Bo", "I bought a kayak.", 1))
    assert ask("What did ada buy?")[0] == "I bought a bicycle."
    assert ask("What did Bo buy?")[0] == "I bought a kayak."


def test_what_is_told_soon_after_a_named_day_beats_other_times(talk):
    ask = talk(("me", "I saw a concert in Rome.", 11), ("me", "I saw a concert in Oslo.", 60))
    assert "Rome" in ask("the concert on 10 January 1970")[0]
    assert "Oslo" in ask("the concert on 1 March 1970")[0]


def test_yesterday_in_a_message_counts_from_when_it_was_said(talk):
    ask = talk(("me", "I swam yesterday.", 10), ("me", "Yesterday I swam.", 12))
    assert ask("swim on 10 January 1970")[0] == "I swam yesterday."


def test_a_question_of_when_favours_a_message_that_tells_it(talk):
    ask = talk(("me", "We moved house last week.", 0), ("me", "We moved house.", 9))
    assert ask("When did we move house?")[0] == "We moved house last week."


def test_a_workspace_filter_binds(running):
    running.memory.CreateWorkspace(pb.CreateWorkspaceRequest(workspace={"id": "w", "name": "W"}))
    inside = {"id": "inside", "workspace_id": "w"}
    running.memory.CreateConversation(pb.CreateConversationRequest(conversation=inside))
    running.store([pb.Message(conversation_id=c, content=f"heron {c}") for c in ("inside", "out")])
    assert contents(running, "heron", workspace_id="w") == ["heron inside"]
    assert contents(running, "", workspace_id="w") == ["heron inside"]
    assert contents(running, "heron", workspace_id="unknown") == []


@pytest.mark.parametrize(("embeddings", "least"), [(True, 84), (False, 75)])
def test_recall_holds_on_a_long_conversation(test_data, embeddings, least):
    """The file on which embeddings matter most. Each floor is two points under its figure."""
    history = read_history(test_data / "locomo" / "26.json")
    with cortex(history, model_folder() if embeddings else "off") as ask:
        scores = [recall(each, ask(each["question"])) for each in history.questions]
    assert statistics.mean(scores) >= least
