"""What a request to forget removes. The backend wipes its files afterwards."""

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput

from .. import limits
from ..store.base import DEFAULT, Store
from .checks import not_found


def remove(db: Store, request: pb.ForgetRequest) -> pb.MemoryRemoved:
    """An unknown id is no error yet, so that a call that failed while wiping can be made again."""
    if len(request.ListFields()) != 1:
        raise InvalidInput(
            "Set exactly one of message_ids, conversation_id, workspace_id and everything."
        )
    if request.everything:
        return db.remove_everything()
    if request.workspace_id:
        return db.remove_workspace(request.workspace_id)
    if request.conversation_id:
        return db.remove_conversation(request.conversation_id)
    limits.check_count("message_ids", len(request.message_ids), limits.BATCH)
    return db.remove_messages(request.message_ids)


def require_found(request: pb.ForgetRequest, removed: pb.MemoryRemoved) -> None:
    """Call it after the wipe. The default records are always there, and are not counted."""
    named = request.workspace_id or request.conversation_id
    if removed.ListFields() or request.everything or named == DEFAULT:
        return
    if request.message_ids:
        raise not_found("message", *request.message_ids)
    raise not_found("workspace" if request.workspace_id else "conversation", named)
