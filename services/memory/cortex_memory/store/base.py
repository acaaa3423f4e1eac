"""What a backend does with one user's workspaces, conversations and messages.

A store lasts for one transaction. It is given checked records with their defaults filled in, and
has no rules of its own.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from cortex.v1 import memory_pb2 as pb

T = TypeVar("T")

# The id of the workspace and of the conversation that every user has.
DEFAULT = "default"
# Before a conversation's id, in the `source` of its messages.
SOURCE_PREFIX = "conversation:"

# A record's place in a list. `START` is before the first record, whichever way the list runs.
Position: TypeAlias = tuple[int, ...]
START: Position = ()
Rows: TypeAlias = Generator[tuple[Position, T], None, None]

# The arrays that storage and search pass to each other.
Vector = NDArray[np.float32]
Keys = NDArray[np.int64]


class Ends(NamedTuple):
    """The position of the last record of each list. Any that is added later has a greater one."""

    workspaces: Position
    conversations: Position
    messages: Position


class Store(Protocol):
    def add_workspace(self, workspace: pb.Workspace) -> bool:
        """False, and no change, if the id exists. The other two are alike."""

    def add_conversation(self, conversation: pb.Conversation) -> bool: ...

    def add_message(self, message: pb.Message) -> bool:
        """Also indexes it. A conversation that is new is created in the default workspace."""

    def workspace(self, workspace_id: str) -> pb.Workspace | None: ...

    def conversation(self, conversation_id: str) -> pb.Conversation | None: ...

    def workspaces(self, after: Position) -> Rows[pb.Workspace]:
        """In the order that they were added, by a position of one number. So are the next two."""

    def conversations(self, after: Position, workspace_id: str = "") -> Rows[pb.Conversation]: ...

    def messages(self, after: Position) -> Rows[pb.Message]: ...

    def history(self, after: Position, conversation_id: str) -> Rows[pb.Message]:
        """Latest first, by a position of two numbers: time and arrival."""

    def ends(self) -> Ends: ...

    def remove_messages(self, ids: Sequence[str]) -> pb.MemoryRemoved:
        """Every removal also clears the indexes, and keeps the two default records."""

    def remove_conversation(self, conversation_id: str) -> pb.MemoryRemoved: ...

    def remove_workspace(self, workspace_id: str) -> pb.MemoryRemoved: ...

    def remove_everything(self) -> pb.MemoryRemoved: ...
