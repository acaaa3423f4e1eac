"""`Store` on SQLite."""

import contextlib
import json
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1 import memory_pb2 as pb

from . import times
from .items import add_item
from .store import DEFAULT, Ends, Position, Rows

T = TypeVar("T")

_LARGEST = 2**63 - 1
_WORKSPACE_KEY = "(SELECT key FROM workspaces WHERE id = ?)"
_CONVERSATIONS = """
    SELECT c.*, w.id AS workspace_id,
        coalesce((SELECT max(time) FROM items WHERE conversation = c.key), c.created) AS active
    FROM conversations c CROSS JOIN workspaces w ON w.key = c.workspace"""
_MESSAGES = """
    SELECT i.key, message_id, c.id AS conversation_id, sender_id, role, content, time, i.metadata
    FROM items i CROSS JOIN conversations c ON c.key = i.conversation"""


class SqliteStore(sqlite3.Connection):
    """A connection, so that search and documents can run their own SQL in the same transaction."""

    def add_workspace(self, workspace: pb.Workspace) -> bool:
        added = self.execute(
            """INSERT INTO workspaces (id, created, name, description, metadata)
            VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING""",
            (
                workspace.id,
                workspace.created_at.ToMicroseconds(),
                workspace.name,
                workspace.description,
                _json(workspace.metadata),
            ),
        )
        return bool(added.rowcount)

    def add_conversation(self, conversation: pb.Conversation) -> bool:
        added = self.execute(
            f"""INSERT INTO conversations (id, workspace, created, topic, participants, metadata)
            VALUES (?, {_WORKSPACE_KEY}, ?, ?, ?, ?) ON CONFLICT DO NOTHING""",
            (
                conversation.id,
                conversation.workspace_id,
                conversation.created_at.ToMicroseconds(),
                conversation.topic,
                json.dumps(list(conversation.participant_ids), ensure_ascii=False),
                _json(conversation.metadata),
            ),
        )
        return bool(added.rowcount)

    def add_message(self, message: pb.Message) -> bool:
        if self._number("SELECT key FROM items WHERE message_id = ?", message.id):
            return False
        time = message.timestamp.ToMicroseconds()
        conversation = self._number(
            "SELECT key FROM conversations WHERE id = ?", message.conversation_id
        ) or self._number(
            "INSERT INTO conversations (id, created) VALUES (?, ?) RETURNING key",
            message.conversation_id,
            time,
        )
        add_item(
            self,
            message.content,
            time=time,
            conversation=conversation,
            message_id=message.id,
            sender_id=message.sender_id,
            role=message.role,
            metadata=_json(message.metadata),
        )
        return True

    def workspace(self, workspace_id: str) -> pb.Workspace | None:
        row = self.execute("SELECT * FROM workspaces WHERE id = ?", (workspace_id,)).fetchone()
        return _workspace(row) if row else None

    def conversation(self, conversation_id: str) -> pb.Conversation | None:
        row = self.execute(f"{_CONVERSATIONS} WHERE c.id = ?", (conversation_id,)).fetchone()
        return _conversation(row) if row else None

    def workspaces(self, after: Position) -> Rows[pb.Workspace]:
        query = "SELECT * FROM workspaces WHERE key > ? ORDER BY key"
        return self._rows(_workspace, query, after or (0,))

    def conversations(self, after: Position, workspace_id: str = "") -> Rows[pb.Conversation]:
        query = f"{_CONVERSATIONS} WHERE c.key > ? AND ? IN ('', w.id) ORDER BY c.key"
        return self._rows(_conversation, query, (after[0] if after else 0, workspace_id))

    def messages(self, after: Position) -> Rows[pb.Message]:
        return self._rows(_message, f"{_MESSAGES} WHERE i.key > ? ORDER BY i.key", after or (0,))

    def history(self, after: Position, conversation_id: str) -> Rows[pb.Message]:
        query = f"""{_MESSAGES}
            WHERE conversation = (SELECT key FROM conversations WHERE id = ?)
            AND (time, i.key) < (?, ?) ORDER BY time DESC, i.key DESC"""
        time, key = after or (_LARGEST, _LARGEST)
        return self._rows(_message, query, (conversation_id, time, key), ("time", "key"))

    def ends(self) -> Ends:
        tables = ("workspaces", "conversations", "items")
        return Ends(*((self._number(f"SELECT max(key) FROM {table}"),) for table in tables))

    def remove_messages(self, ids: Sequence[str]) -> pb.Removed:
        return pb.Removed(messages=sum(self._delete("items", "message_id = ?", i) for i in ids))

    def remove_conversation(self, conversation_id: str) -> pb.Removed:
        return self._remove_conversations("id = ?", conversation_id)

    def remove_workspace(self, workspace_id: str) -> pb.Removed:
        removed = self._remove_conversations(f"workspace = {_WORKSPACE_KEY}", workspace_id)
        removed.workspaces = self._delete("workspaces", "id = ? AND id != ?", workspace_id, DEFAULT)
        return removed

    def remove_everything(self) -> pb.Removed:
        removed = self._remove_conversations("TRUE")
        removed.workspaces = self._delete("workspaces", "id != ?", DEFAULT)
        removed.documents = self._delete("documents", "TRUE")
        return removed

    def wipe(self) -> None:
        """Leave no trace of deleted rows in the file or its log. Runs outside a transaction."""
        # FTS5 deletes by adding a marker that spells the word out. Merging drops both.
        self.execute("INSERT INTO words (words) VALUES ('optimize')")
        # `secure_delete` misses the copies that rows leave behind when they move between pages.
        self.execute("VACUUM")
        if self._number("PRAGMA wal_checkpoint(TRUNCATE)"):
            raise sqlite3.OperationalError("another program is reading it")

    def _remove_conversations(self, where: str, *values: str) -> pb.Removed:
        within = f"conversation IN (SELECT key FROM conversations WHERE {where})"
        messages = self._delete("items", within, *values)
        conversations = self._delete("conversations", f"{where} AND id != ?", *values, DEFAULT)
        return pb.Removed(conversations=conversations, messages=messages)

    def _delete(self, table: str, where: str, *values: str) -> int:
        return self.execute(f"DELETE FROM {table} WHERE {where}", values).rowcount

    def _number(self, query: str, *values: str | int) -> int:
        """The first value of the answer, or 0 if there is none."""
        rows = self.execute(query, values).fetchall()
        return int(rows[0][0] or 0) if rows else 0

    def _rows(
        self,
        record: Callable[[sqlite3.Row], T],
        query: str,
        values: Sequence[str | int],
        position: Sequence[str] = ("key",),
    ) -> Rows[T]:
        with contextlib.closing(self.execute(query, values)) as rows:
            for row in rows:
                yield tuple(row[column] for column in position), record(row)


def _json(labels: Mapping[str, str]) -> str:
    return json.dumps(dict(labels), ensure_ascii=False)


def _time(microseconds: int | None) -> Timestamp | None:
    return None if microseconds is None else times.to_timestamp(microseconds)


def _workspace(row: sqlite3.Row) -> pb.Workspace:
    return pb.Workspace(
        id=row["id"],
        name=row["name"],
        description=row["description"],
        metadata=json.loads(row["metadata"]),
        created_at=_time(row["created"]),
    )


def _conversation(row: sqlite3.Row) -> pb.Conversation:
    return pb.Conversation(
        id=row["id"],
        workspace_id=row["workspace_id"],
        topic=row["topic"],
        participant_ids=json.loads(row["participants"]),
        metadata=json.loads(row["metadata"]),
        created_at=_time(row["created"]),
        last_active_at=_time(row["active"]),
    )


def _message(row: sqlite3.Row) -> pb.Message:
    return pb.Message(
        id=row["message_id"],
        conversation_id=row["conversation_id"],
        sender_id=row["sender_id"],
        role=row["role"],
        content=row["content"],
        timestamp=_time(row["time"]),
        metadata=json.loads(row["metadata"]),
    )
