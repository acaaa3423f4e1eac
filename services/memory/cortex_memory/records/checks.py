"""A caller's records as they are to be stored: within the limits, with defaults filled in."""

import copy
import uuid
from collections.abc import Mapping

from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput, NotFound, quoted

from .. import limits
from ..store import times
from ..store.base import DEFAULT, SOURCE_PREFIX


def workspace(given: pb.Workspace) -> pb.Workspace:
    if not given.name.strip():
        raise InvalidInput("workspace.name is empty. Give the workspace a name.")
    _check_sizes("workspace", given, limits.NAME_BYTES, "id", "name")
    _check_sizes("workspace", given, limits.DESCRIPTION_BYTES, "description")
    _check_metadata("workspace", given.metadata)
    record = copy.copy(given)
    record.id = given.id or uuid.uuid4().hex
    stated = given.created_at if given.HasField("created_at") else None
    record.created_at.CopyFrom(_time("workspace.created_at", stated, times.now()))
    return record


def conversation(given: pb.Conversation) -> pb.Conversation:
    _check_sizes("conversation", given, limits.NAME_BYTES, "id", "workspace_id")
    _check_sizes("conversation", given, limits.DESCRIPTION_BYTES, "topic")
    _check_metadata("conversation", given.metadata)
    field = "conversation.participant_ids"
    limits.check_count(field, len(given.participant_ids), limits.PARTICIPANTS)
    for number, participant in enumerate(given.participant_ids):
        limits.check_size(f"{field}[{number}]", participant, limits.NAME_BYTES)
    record = copy.copy(given)
    record.id = given.id or uuid.uuid4().hex
    record.workspace_id = given.workspace_id or DEFAULT
    stated = given.created_at if given.HasField("created_at") else None
    record.created_at.CopyFrom(_time("conversation.created_at", stated, times.now()))
    return record


def message(field: str, given: pb.Message, now: int, most_bytes: int) -> pb.Message:
    _check_sizes(field, given, limits.NAME_BYTES, "id", "conversation_id", "sender_id", "role")
    _check_metadata(field, given.metadata)
    advice = "Shorten it, or raise CORTEX_MAX_MESSAGE_BYTES."
    limits.check_size(f"{field}.content", given.content, most_bytes, advice)
    record = copy.copy(given)
    record.id = given.id or uuid.uuid4().hex
    record.conversation_id = given.conversation_id or DEFAULT
    record.role = given.role or "user"
    stated = given.timestamp if given.HasField("timestamp") else None
    record.timestamp.CopyFrom(_time(f"{field}.timestamp", stated, now))
    return record


def _check_sizes(field: str, record: object, most: int, *names: str) -> None:
    for name in names:
        limits.check_size(f"{field}.{name}", getattr(record, name), most)


def _check_metadata(field: str, metadata: Mapping[str, str]) -> None:
    labels = "".join(key + value for key, value in metadata.items())
    limits.check_size(f"{field}.metadata", labels, limits.METADATA_BYTES)


def _time(field: str, stated: Timestamp | None, now: int) -> Timestamp:
    return times.to_timestamp(now if stated is None else times.from_timestamp(field, stated))


def not_found(kind: str, *ids: str) -> NotFound:
    """The refusal for ids that the caller does not have."""
    others = ", nor any of the others" * (len(ids) > 1)
    fix = "`cortex memory export` shows every id."
    if ids[0].startswith(SOURCE_PREFIX):
        fix = f"A conversation's id is what follows {SOURCE_PREFIX!r}."
    return NotFound(f"There is no {kind} {quoted(ids[0])}{others}. {fix}")
