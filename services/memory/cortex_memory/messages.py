"""Storing messages and reading them back."""

import json
import sqlite3
import uuid

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import OverLimit

from . import limits, times
from .items import add_item

DEFAULT_CONVERSATION = "default"


def store(db: sqlite3.Connection, request: pb.StoreMessagesRequest) -> pb.StoreMessagesResponse:
    limits.check_count("messages", len(request.messages), limits.BATCH)
    response = pb.StoreMessagesResponse()
    now = times.now()
    for number, message in enumerate(request.messages):
        field = f"messages[{number}]"
        _check(field, message)
        time = now
        if message.HasField("timestamp"):
            time = times.from_timestamp(f"{field}.timestamp", message.timestamp)
        message_id = message.id or uuid.uuid4().hex
        response.ids.append(message_id)
        if db.execute("SELECT 1 FROM items WHERE message_id = ?", (message_id,)).fetchone():
            continue
        add_item(
            db,
            message.content,
            time=time,
            conversation=_conversation_key(db, message.conversation_id or DEFAULT_CONVERSATION),
            message_id=message_id,
            sender_id=message.sender_id,
            role=message.role or "user",
            metadata=json.dumps(dict(message.metadata), ensure_ascii=False),
        )
        response.stored += 1
    return response


def history(db: sqlite3.Connection, request: pb.GetHistoryRequest) -> pb.GetHistoryResponse:
    limit = limits.count_or_default("limit", request.limit, 50, 2**31 - 1)
    conversation_id = request.conversation_id or DEFAULT_CONVERSATION
    rows = db.execute(
        """SELECT message_id, sender_id, role, content, time, metadata FROM items
        WHERE conversation = (SELECT key FROM conversations WHERE id = ?)
        ORDER BY time DESC, key DESC LIMIT ?""",
        (conversation_id, limit),
    )
    messages: list[pb.Message] = []
    room = limits.RESPONSE_BYTES
    for row in rows:
        message = _message(row, conversation_id)
        room -= message.ByteSize() + limits.FRAMING_BYTES
        if room < 0:
            rows.close()
            # A shorter answer would pass for the whole conversation.
            raise OverLimit(
                "These messages exceed the 4 MiB that one answer can hold. "
                f"Set limit to {len(messages)} or less."
            )
        messages.append(message)
    return pb.GetHistoryResponse(messages=reversed(messages))


def _check(field: str, message: pb.Message) -> None:
    for name in ("id", "conversation_id", "sender_id", "role"):
        limits.check_size(f"{field}.{name}", getattr(message, name), limits.NAME_BYTES)
    limits.check_size(f"{field}.content", message.content, limits.TEXT_BYTES)
    labels = "".join(key + value for key, value in message.metadata.items())
    limits.check_size(f"{field}.metadata", labels, limits.METADATA_BYTES)


def _conversation_key(db: sqlite3.Connection, conversation_id: str) -> int:
    db.execute("INSERT OR IGNORE INTO conversations (id) VALUES (?)", (conversation_id,))
    row = db.execute("SELECT key FROM conversations WHERE id = ?", (conversation_id,)).fetchone()
    return int(row["key"])


def _message(row: sqlite3.Row, conversation_id: str) -> pb.Message:
    return pb.Message(
        id=row["message_id"],
        conversation_id=conversation_id,
        sender_id=row["sender_id"],
        role=row["role"],
        content=row["content"],
        timestamp=times.to_timestamp(row["time"]),
        metadata=json.loads(row["metadata"]),
    )
