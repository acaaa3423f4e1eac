"""Storing messages, reading them back and deleting them."""

from cortex.v1 import memory_pb2 as pb

from .. import limits
from ..store import times
from ..store.base import DEFAULT, Store
from . import checks, conversations, paging
from .checks import not_found


def store(
    db: Store, request: pb.StoreMessagesRequest, most_bytes: int = limits.TEXT_BYTES
) -> pb.StoreMessagesResponse:
    limits.check_count("messages", len(request.messages), limits.BATCH)
    response = pb.StoreMessagesResponse()
    now = times.now()
    for number, given in enumerate(request.messages):
        message = checks.message(f"messages[{number}]", given, now, most_bytes)
        response.ids.append(message.id)
        response.stored += db.add_message(message)
    return response


def history(db: Store, request: pb.GetHistoryRequest) -> pb.GetHistoryResponse:
    limit = limits.count_or_default("limit", request.limit, 50, 2**31 - 1)
    after = paging.position_in("history", request.page_token, numbers=2)
    conversation = conversations.find(db, request.conversation_id or DEFAULT)
    messages, last = paging.take(db.history(after, conversation.id), limit)
    return pb.GetHistoryResponse(
        messages=reversed(messages), next_page_token=paging.token_for("history", last)
    )


def delete(db: Store, request: pb.DeleteMessagesRequest) -> pb.MemoryRemoved:
    limits.check_count("ids", len(request.ids), limits.BATCH)
    removed = db.remove_messages(request.ids)
    if request.ids and not removed.messages:
        raise not_found("message", *request.ids)
    return removed
