import grpc
import pytest

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from tests.support.service import running


def workspace(memory, **fields):
    return memory.CreateWorkspace(pb.CreateWorkspaceRequest(workspace=fields))


def conversation(memory, **fields):
    return memory.CreateConversation(pb.CreateConversationRequest(conversation=fields))


def store(memory, *messages):
    return memory.StoreMessages(pb.StoreMessagesRequest(messages=messages))


def test_the_defaults_are_there_from_the_start_and_deleting_them_empties_them(memory):
    assert memory.GetWorkspace(pb.GetWorkspaceRequest()).id == "default"
    assert memory.GetConversation(pb.GetConversationRequest()).workspace_id == "default"
    store(memory, {"content": "a"}, {"content": "b", "conversation_id": "implied"})
    removed = memory.DeleteWorkspace(pb.DeleteWorkspaceRequest(id="default"))
    assert removed == pb.MemoryRemoved(conversations=1, messages=2)
    left = memory.ListConversations(pb.ListConversationsRequest(workspace_id="default"))
    assert [found.id for found in left.conversations] == ["default"]
    assert not memory.GetHistory(pb.GetHistoryRequest()).messages
    for target in ({"conversation_id": "default"}, {"workspace_id": "default"}):
        assert memory.Forget(pb.ForgetRequest(**target)) == pb.MemoryRemoved()


def test_a_conversation_keeps_its_fields_and_tells_its_latest_activity(memory):
    home = workspace(memory, name="Home", description="Chores", metadata={"é": "1"})
    assert memory.GetWorkspace(pb.GetWorkspaceRequest(id=home.id)) == home
    assert (home.name, home.description, home.metadata) == ("Home", "Chores", {"é": "1"})
    fields = {"workspace_id": home.id, "topic": "Roof", "participant_ids": ["b", "a"]}
    fields |= {"id": "roof", "metadata": {"k": "v"}, "created_at": {"seconds": 5}}
    made = conversation(memory, **fields)
    assert made == pb.Conversation(**fields, last_active_at={"seconds": 5})
    assert conversation(memory, id="roof", topic="Another") == made
    store(memory, *({"conversation_id": "roof", "timestamp": {"seconds": s}} for s in (9, 7)))
    assert memory.GetConversation(pb.GetConversationRequest(id="roof")).last_active_at.seconds == 9
    removed = memory.DeleteWorkspace(pb.DeleteWorkspaceRequest(id=home.id))
    assert removed == pb.MemoryRemoved(workspaces=1, conversations=1, messages=2)


def test_pages_have_no_gap_or_repeat_when_the_list_changes_between_them(memory):
    workspace(memory, id="paged", name="Paged")
    for number in range(5):
        conversation(memory, id=f"p{number}", workspace_id="paged")
    request = pb.ListConversationsRequest(workspace_id="paged", page_size=3)
    first = memory.ListConversations(request)
    memory.DeleteConversation(pb.DeleteConversationRequest(id="p2"))
    conversation(memory, id="p5", workspace_id="paged")
    request.page_token = first.next_page_token
    second = memory.ListConversations(request)
    ids = [found.id for found in (*first.conversations, *second.conversations)]
    assert (ids, second.next_page_token) == ([f"p{number}" for number in range(6)], "")
    with pytest.raises(grpc.RpcError, match="page_token"):
        memory.ListWorkspaces(pb.ListWorkspacesRequest(page_token=first.next_page_token))


def test_history_pages_back_through_messages_of_the_same_time(memory):
    store(memory, *({"id": f"h{n}", "conversation_id": "same"} for n in range(6)))
    assert memory.DeleteMessages(pb.DeleteMessagesRequest(ids=["h3", "nothing"])).messages == 1
    request, pages = pb.GetHistoryRequest(conversation_id="same", limit=2), []
    while not pages or request.page_token:
        page = memory.GetHistory(request)
        pages.append([message.id for message in page.messages])
        request.page_token = page.next_page_token
    assert pages == [["h4", "h5"], ["h1", "h2"], ["h0"]]


@pytest.mark.parametrize(
    ("method", "fields", "code", "named"),
    [
        ("CreateWorkspace", {"workspace": {"name": " "}}, "INVALID_ARGUMENT", "workspace.name"),
        ("CreateConversation", {"conversation": {"workspace_id": "no"}}, "NOT_FOUND", "'no'"),
        (
            "CreateConversation",
            {"conversation": {"topic": "x" * 4097}},
            "INVALID_ARGUMENT",
            "topic",
        ),
        ("GetConversation", {"id": "no"}, "NOT_FOUND", "'no'"),
        ("ListConversations", {"workspace_id": "no"}, "NOT_FOUND", "'no'"),
        ("ListWorkspaces", {"page_size": -1}, "INVALID_ARGUMENT", "page_size"),
        ("GetHistory", {"page_token": "é?"}, "INVALID_ARGUMENT", "page_token"),
        ("GetHistory", {"conversation_id": "no"}, "NOT_FOUND", "conversation 'no'"),
        ("DeleteMessages", {"ids": ["no", "nor"]}, "NOT_FOUND", "message 'no'"),
        ("Forget", {"message_ids": ["no"]}, "NOT_FOUND", "message 'no'"),
        ("Forget", {"conversation_id": "no"}, "NOT_FOUND", "conversation 'no'"),
        ("Forget", {"workspace_id": "no"}, "NOT_FOUND", "workspace 'no'"),
        ("DeleteWorkspace", {}, "INVALID_ARGUMENT", "id is empty"),
        ("DeleteConversation", {}, "INVALID_ARGUMENT", "id is empty"),
        ("Forget", {}, "INVALID_ARGUMENT", "exactly one"),
        ("Forget", {"everything": True, "workspace_id": "w"}, "INVALID_ARGUMENT", "exactly one"),
    ],
)
def test_a_bad_request_is_refused_by_name(memory, method, fields, code, named):
    with pytest.raises(grpc.RpcError, match=named) as refusal:
        getattr(memory, method)(getattr(pb, f"{method}Request")(**fields))
    assert refusal.value.code().name == code


def test_the_size_of_a_message_is_a_setting():
    with running("cortex_memory", CORTEX_MAX_MESSAGE_BYTES=4) as service:
        memory = MemoryServiceStub(service.channel)
        assert store(memory, {"content": "four"}).stored == 1
        with pytest.raises(grpc.RpcError, match="CORTEX_MAX_MESSAGE_BYTES"):
            store(memory, {"content": "seven"})
