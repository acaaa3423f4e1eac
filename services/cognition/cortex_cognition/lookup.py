"""Calls to the memory service."""

import asyncio
import time
from collections.abc import Sequence
from typing import TypeVar

import grpc

from cortex.v1.cognition_pb2 import ContextItem
from cortex.v1.memory_pb2 import GatherRequest, GatherResponse, SearchRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_common.errors import Unavailable
from cortex_common.users import on_behalf_of

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")

_DEADLINE_SECONDS = 5.0
# Long enough for a restart, and short enough that a run hardly waits when memory stays down.
_PATIENCE_SECONDS = 2.5
_RETRY_SECONDS = 0.05


class MemoryLookup:
    def __init__(self, channel: grpc.aio.Channel, address: str) -> None:
        self._stub = MemoryServiceStub(channel)
        self._address = address

    async def look_up(
        self, user: str, gathering: GatherRequest | None, searches: Sequence[SearchRequest]
    ) -> tuple[GatherResponse, list[Sequence[ContextItem]]]:
        """Makes all the calls at once. Raises `Unavailable` if any of them fails."""
        found = GatherResponse()
        try:
            async with asyncio.TaskGroup() as group:
                calls = [
                    group.create_task(self._call(self._stub.Search, user, s)) for s in searches
                ]
                if gathering is not None:
                    found = await self._call(self._stub.Gather, user, gathering)
        except* Unavailable as failures:
            raise failures.exceptions[0] from None
        return found, [call.result().items for call in calls]

    async def _call(
        self,
        method: "grpc.aio.UnaryUnaryMultiCallable[RequestT, ResponseT]",
        user: str,
        request: RequestT,
    ) -> ResponseT:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return await method(request, timeout=_DEADLINE_SECONDS, metadata=on_behalf_of(user))
            except grpc.aio.AioRpcError as error:
                # A server that is stopping cancels the calls that it has not finished.
                away = error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
                if not away or time.monotonic() >= give_up:
                    raise Unavailable(
                        f"The memory service at {self._address} could not search "
                        f"({error.code().name}; see `cortex status`): {error.details()}"
                    ) from None
            await asyncio.sleep(_RETRY_SECONDS)
