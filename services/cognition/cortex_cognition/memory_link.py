"""Calls to the memory service."""

import asyncio
import time
from collections.abc import Sequence

import grpc

from cortex.v1.cognition_pb2 import ContextItem
from cortex.v1.memory_pb2 import SearchRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_common.errors import Unavailable
from cortex_common.users import on_behalf_of

_DEADLINE_SECONDS = 5.0
# Long enough for a restart, and short enough that a run hardly waits when memory stays down.
_PATIENCE_SECONDS = 2.5
_RETRY_SECONDS = 0.05


class MemoryLink:
    def __init__(self, channel: grpc.aio.Channel, address: str) -> None:
        self._stub = MemoryServiceStub(channel)
        self._address = address

    async def search_all(
        self, user: str, requests: Sequence[SearchRequest]
    ) -> list[Sequence[ContextItem]]:
        """The items for each request, or `Unavailable` if any of them fails."""
        try:
            async with asyncio.TaskGroup() as group:
                searches = [group.create_task(self._search(user, each)) for each in requests]
        except* Unavailable as failures:
            raise failures.exceptions[0] from None
        return [search.result() for search in searches]

    async def _search(self, user: str, request: SearchRequest) -> Sequence[ContextItem]:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                response = await self._stub.Search(
                    request, timeout=_DEADLINE_SECONDS, metadata=on_behalf_of(user)
                )
                return response.items
            except grpc.aio.AioRpcError as error:
                # A server that is stopping cancels the calls that it has not finished.
                away = error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
                if not away or time.monotonic() >= give_up:
                    raise Unavailable(
                        f"The memory service at {self._address} could not search "
                        f"({error.code().name}; see `cortex status`): {error.details()}"
                    ) from None
            await asyncio.sleep(_RETRY_SECONDS)
