"""Where all users' memory is kept: SQLite files, or a PostgreSQL database."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING, Protocol, TypeVar

from .search.candidates import SearchIndex
from .store.sql import SqlStore

if TYPE_CHECKING:
    from .embedding.encoder import Encoder

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")
Work = Callable[[SqlStore, RequestT], ResponseT]


class Backend(Protocol):
    # Whether other replicas may be using it too.
    shared: bool

    async def read(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Run `work` on a snapshot that holds every write answered so far."""

    async def write(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Run `work` as the user's only writer, and keep its changes, all or none."""

    async def erase(
        self, user: str, work: Work[RequestT, ResponseT], request: RequestT
    ) -> ResponseT:
        """Like `write`, and then wipe what was deleted, as far as the database allows."""

    async def read_index(
        self, user: str, encoder: "Encoder | None", work: Callable[[SearchIndex], ResponseT]
    ) -> ResponseT:
        """Like `read`, on the user's index."""

    def embedding(self, user: str) -> AbstractAsyncContextManager[bool]:
        """Encloses the embedding of one batch. False if another replica is at it for this user."""

    async def users(self) -> list[str]:
        """At least those who have items to embed."""

    def close(self) -> None: ...
