"""`Store` in the SQL that SQLite and PostgreSQL share. Each supplies the rest in a subclass."""

import contextlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1 import memory_pb2 as pb

from . import times
from .base import DEFAULT, Ends, Keys, Position, Rows, Vector

T = TypeVar("T")
# For `?`, or for `:name`.
Values: TypeAlias = Sequence[object] | Mapping[str, object]

_LARGEST = 2**63 - 1
_WORKSPACE_KEY = "(SELECT key FROM workspaces WHERE id = ?)"
_CONVERSATIONS = """
    SELECT c.*, w.id AS workspace_id,
        coalesce((SELECT max(time) FROM items WHERE conversation = c.key), c.created) AS active
    FROM conversations c CROSS JOIN workspaces w WHERE w.key = c.workspace"""
_MESSAGES = """
    SELECT i.key, message_id, c.id AS conversation_id, sender_id, role, content, time, i.metadata
    FROM items i CROSS JOIN conversations c WHERE c.key = i.conversation"""


class Row(Protocol):
    def __getitem__(self, column: int | str, /) -> Any: ...


class SqlStore(ABC):
    """Search, documents and vectors run their own SQL through it, in the same transaction."""

    # Whether the JSON list `facets` holds :facet, whose JSON is :facet_json.
    HAS_FACET: ClassVar[str]
    # A table of the JSON list :keys, with each key as `value`. Its rows are in the list's order...
    LISTED: ClassVar[str]
    # ...given this at the end of the query.
    AS_LISTED: ClassVar[str]
    # An aggregate of rows, as a JSON list of [time, key].
    TIMES_AND_KEYS: ClassVar[str]

    @abstractmethod
    def rows(self, query: str, values: Values = ()) -> Sequence[Row]: ...

    @abstractmethod
    def stream(self, query: str, values: Values = ()) -> Generator[Row, None, None]:
        """For a long answer of which the caller may want only the start."""

    @abstractmethod
    def change(self, statement: str, values: Values = ()) -> int:
        """The number of rows changed."""

    @abstractmethod
    def add_item(self, content: str, **columns: str | int) -> None:
        """Add a message or a passage, and index its words."""

    @abstractmethod
    def add_vectors(self, made: Mapping[int, Vector]) -> None:
        """An item that has gone, or that has a vector, gets none."""

    @abstractmethod
    def keys_where(self, where: str, values: Mapping[str, object]) -> Keys: ...

    @abstractmethod
    def holding(self, terms: Sequence[str]) -> Keys:
        """The items that hold any of these words, after stemming."""

    @abstractmethod
    def matching(
        self, terms: Sequence[str], where: str, values: Mapping[str, object]
    ) -> Sequence[Row]:
        """The `key` and BM25 `score` of the best :limit items. Of equals, the latest."""

    def number(self, query: str, *values: str | int | None) -> int:
        """The first value of the answer, or 0 if there is none."""
        rows = self.rows(query, values)
        return int(rows[0][0] or 0) if rows else 0

    def add_workspace(self, workspace: pb.Workspace) -> bool:
        added = self.change(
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
        return bool(added)

    def add_conversation(self, conversation: pb.Conversation) -> bool:
        added = self.change(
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
        return bool(added)

    def add_message(self, message: pb.Message) -> bool:
        if self.number("SELECT key FROM items WHERE message_id = ?", message.id):
            return False
        time = message.timestamp.ToMicroseconds()
        conversation = self.number(
            "SELECT key FROM conversations WHERE id = ?", message.conversation_id
        ) or self.number(
            "INSERT INTO conversations (id, created) VALUES (?, ?) RETURNING key",
            message.conversation_id,
            time,
        )
        self.add_item(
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
        rows = self.rows("SELECT * FROM workspaces WHERE id = ?", (workspace_id,))
        return _workspace(rows[0]) if rows else None

    def conversation(self, conversation_id: str) -> pb.Conversation | None:
        rows = self.rows(f"{_CONVERSATIONS} AND c.id = ?", (conversation_id,))
        return _conversation(rows[0]) if rows else None

    def workspaces(self, after: Position) -> Rows[pb.Workspace]:
        query = "SELECT * FROM workspaces WHERE key > ? ORDER BY key"
        return self._rows(_workspace, query, after or (0,))

    def conversations(self, after: Position, workspace_id: str = "") -> Rows[pb.Conversation]:
        query = f"{_CONVERSATIONS} AND c.key > ? AND ? IN ('', w.id) ORDER BY c.key"
        return self._rows(_conversation, query, (after[0] if after else 0, workspace_id))

    def messages(self, after: Position) -> Rows[pb.Message]:
        return self._rows(_message, f"{_MESSAGES} AND i.key > ? ORDER BY i.key", after or (0,))

    def history(self, after: Position, conversation_id: str) -> Rows[pb.Message]:
        query = f"""{_MESSAGES}
            AND conversation = (SELECT key FROM conversations WHERE id = ?)
            AND (time, i.key) < (?, ?) ORDER BY time DESC, i.key DESC"""
        time, key = after or (_LARGEST, _LARGEST)
        return self._rows(_message, query, (conversation_id, time, key), ("time", "key"))

    def ends(self) -> Ends:
        tables = ("workspaces", "conversations", "items")
        return Ends(*((self.number(f"SELECT max(key) FROM {table}"),) for table in tables))

    def remove_messages(self, ids: Sequence[str]) -> pb.MemoryRemoved:
        return pb.MemoryRemoved(
            messages=sum(self._delete("items", "message_id = ?", i) for i in ids)
        )

    def remove_conversation(self, conversation_id: str) -> pb.MemoryRemoved:
        return self._remove_conversations("id = ?", conversation_id)

    def remove_workspace(self, workspace_id: str) -> pb.MemoryRemoved:
        removed = self._remove_conversations(f"workspace = {_WORKSPACE_KEY}", workspace_id)
        removed.workspaces = self._delete("workspaces", "id = ? AND id != ?", workspace_id, DEFAULT)
        return removed

    def remove_everything(self) -> pb.MemoryRemoved:
        removed = self._remove_conversations("TRUE")
        removed.workspaces = self._delete("workspaces", "id != ?", DEFAULT)
        removed.documents = self._delete("documents", "TRUE")
        return removed

    def _remove_conversations(self, where: str, *values: str) -> pb.MemoryRemoved:
        within = f"conversation IN (SELECT key FROM conversations WHERE {where})"
        messages = self._delete("items", within, *values)
        conversations = self._delete("conversations", f"{where} AND id != ?", *values, DEFAULT)
        return pb.MemoryRemoved(conversations=conversations, messages=messages)

    def _delete(self, table: str, where: str, *values: str) -> int:
        return self.change(f"DELETE FROM {table} WHERE {where}", values)

    def _rows(
        self,
        record: Callable[[Row], T],
        query: str,
        values: Sequence[str | int],
        position: Sequence[str] = ("key",),
    ) -> Rows[T]:
        with contextlib.closing(self.stream(query, values)) as rows:
            for row in rows:
                yield tuple(row[column] for column in position), record(row)


def _json(labels: Mapping[str, str]) -> str:
    return json.dumps(dict(labels), ensure_ascii=False)


def _time(microseconds: int | None) -> Timestamp | None:
    return None if microseconds is None else times.to_timestamp(microseconds)


def _workspace(row: Row) -> pb.Workspace:
    return pb.Workspace(
        id=row["id"],
        name=row["name"],
        description=row["description"],
        metadata=json.loads(row["metadata"]),
        created_at=_time(row["created"]),
    )


def _conversation(row: Row) -> pb.Conversation:
    return pb.Conversation(
        id=row["id"],
        workspace_id=row["workspace_id"],
        topic=row["topic"],
        participant_ids=json.loads(row["participants"]),
        metadata=json.loads(row["metadata"]),
        created_at=_time(row["created"]),
        last_active_at=_time(row["active"]),
    )


def _message(row: Row) -> pb.Message:
    return pb.Message(
        id=row["message_id"],
        conversation_id=row["conversation_id"],
        sender_id=row["sender_id"],
        role=row["role"],
        content=row["content"],
        timestamp=_time(row["time"]),
        metadata=json.loads(row["metadata"]),
    )
