"""Creating, reading and deleting conversations."""

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput

from ..store.base import DEFAULT, Store
from . import checks, paging, workspaces
from .checks import not_found


def create(db: Store, request: pb.CreateConversationRequest) -> pb.Conversation:
    conversation = checks.conversation(request.conversation)
    add(db, conversation)
    return find(db, conversation.id)


def add(db: Store, conversation: pb.Conversation) -> bool:
    workspaces.find(db, conversation.workspace_id)
    return db.add_conversation(conversation)


def get(db: Store, request: pb.GetConversationRequest) -> pb.Conversation:
    return find(db, request.id or DEFAULT)


def list_page(db: Store, request: pb.ListConversationsRequest) -> pb.ListConversationsResponse:
    if request.workspace_id:
        workspaces.find(db, request.workspace_id)
    rows = db.conversations(
        paging.position_in("conversations", request.page_token), request.workspace_id
    )
    found, last = paging.take(rows, paging.size_of(request.page_size))
    return pb.ListConversationsResponse(
        conversations=found, next_page_token=paging.token_for("conversations", last)
    )


def delete(db: Store, request: pb.DeleteConversationRequest) -> pb.MemoryRemoved:
    if not request.id:
        raise InvalidInput("id is empty. Name the conversation to delete.")
    return db.remove_conversation(find(db, request.id).id)


def find(db: Store, conversation_id: str) -> pb.Conversation:
    if (conversation := db.conversation(conversation_id)) is None:
        raise not_found("conversation", conversation_id)
    return conversation
