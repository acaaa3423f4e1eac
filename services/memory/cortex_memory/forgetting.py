"""What a request to forget removes. The backend wipes its files afterwards."""

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput

from . import limits
from .store import Store


def remove(db: Store, request: pb.ForgetRequest) -> pb.Removed:
    """An unknown id is no error, so that a call that failed while wiping can be made again."""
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
