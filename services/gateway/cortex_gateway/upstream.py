"""Calls to Cortex, each made with the token of the caller that it serves."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Any, Generic, TypeVar

import grpc
from fastapi import Depends
from starlette.requests import HTTPConnection

from cortex.lines import from_dict
from cortex.v1.auth_pb2_grpc import AuthServiceStub
from cortex.v1.cortex_pb2 import GetBlobRequest
from cortex.v1.cortex_pb2_grpc import CortexServiceStub
from cortex.v1.event_pb2 import Event
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex.v1.talents_pb2_grpc import TalentServiceStub
from cortex.v1.tools_pb2_grpc import ToolServiceStub
from cortex_common import paging, tracing

from .refusals import Refusal
from .settings import GatewaySettings

T = TypeVar("T")
# A refused stream's status follows its headers at once, but gRPC reports the two apart.
_STATUS_SECONDS = 0.2


class Upstream:
    def __init__(self, channel: grpc.aio.Channel, settings: GatewaySettings) -> None:
        self.channel = channel
        self.settings = settings
        self.runs = CortexServiceStub(channel)
        self.memory = MemoryServiceStub(channel)
        self.auth = AuthServiceStub(channel)
        self.talents = TalentServiceStub(channel)
        self.tools = ToolServiceStub(channel)
        #: Done when the gateway is to stop, which ends every stream.
        self.stopping: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class Stream(Generic[T]):
    """The messages of a call, with None for each heartbeat's worth of silence."""

    def __init__(self, call: "grpc.aio.UnaryStreamCall[Any, T]", upstream: Upstream) -> None:
        self._call, self._upstream = call, upstream
        self._next: asyncio.Future[Any] = asyncio.ensure_future(call.read())

    async def opened(self) -> None:
        """Wait for Cortex to take the call, so that a refusal can still be an HTTP status."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._upstream.settings.heartbeat_seconds):
                await self._call.initial_metadata()
        await asyncio.wait([self._next], timeout=_STATUS_SECONDS)
        if self._next.done():
            self._arrived()

    def close(self) -> None:
        self._call.cancel()
        if not self._next.cancel() and not self._next.cancelled():
            self._next.exception()  # Or asyncio would log it as overlooked.

    async def __aiter__(self) -> AsyncIterator[T | None]:
        while True:
            await asyncio.wait(
                [self._next, self._upstream.stopping],
                timeout=self._upstream.settings.heartbeat_seconds,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if self._upstream.stopping.done():
                raise Refusal("UNAVAILABLE", "The gateway is stopping. Connect again.")
            if not self._next.done():
                yield None
            elif (message := self._arrived()) is grpc.aio.EOF:
                return
            else:
                self._next = asyncio.ensure_future(self._call.read())
                yield message

    def _arrived(self) -> Any:
        try:
            return self._next.result()
        except grpc.aio.AioRpcError as error:
            raise _refusal(error) from None


class Caller:
    def __init__(self, upstream: Upstream, authorization: str) -> None:
        if not (authorization.isascii() and authorization.isprintable()):
            raise Refusal("UNAUTHENTICATED", "The token holds characters that no token has.")
        self.upstream = upstream
        signed = (("authorization", authorization),) if authorization else ()
        self._metadata = (*signed, *tracing.onward())

    async def ask(self, method: Callable[..., Awaitable[T]], request: object) -> T:
        timeout = self.upstream.settings.gateway_timeout_seconds
        try:
            return await method(request, metadata=self._metadata, timeout=timeout)
        except grpc.aio.AioRpcError as error:
            raise _refusal(error) from None

    async def ask_all(
        self, method: Callable[..., Awaitable[Any]], request: Any, field: str
    ) -> list[Any]:
        """The items of every page."""
        pages = paging.all_pages(lambda request: self.ask(method, request), request)
        return [item async for page in pages for item in getattr(page, field)]

    @contextlib.asynccontextmanager
    async def events(
        self, method: "Callable[..., grpc.aio.UnaryStreamCall[Any, Event]]", request: object
    ) -> AsyncIterator[AsyncIterator[Event]]:
        """Whole events, without heartbeats."""
        with contextlib.closing(await self.open(method, request)) as stream:
            yield (await self.whole(event) async for event in stream if event is not None)

    async def whole(self, event: Event) -> Event:
        """An event with the long texts that Cortex cut short in order to send it."""
        if not event.HasField("full"):
            return event
        request = GetBlobRequest(use_id=event.use_id, sha256=event.full.sha256)
        with contextlib.closing(await self.open(self.upstream.runs.GetBlob, request)) as stream:
            chunks = [chunk.data async for chunk in stream if chunk is not None]
        return from_dict(json.loads(b"".join(chunks)))

    async def open(
        self, method: "Callable[..., grpc.aio.UnaryStreamCall[Any, T]]", request: object
    ) -> Stream[T]:
        """Close the stream when done with it."""
        stream = Stream(method(request, metadata=self._metadata), self.upstream)
        try:
            await stream.opened()
        except BaseException:
            stream.close()
            raise
        return stream


async def caller_of(connection: HTTPConnection) -> Caller:
    return Caller(connection.app.state.upstream, connection.headers.get("authorization", ""))


async def browser_of(connection: HTTPConnection) -> Caller:
    """For EventSource and WebSocket, on which a browser cannot set a header."""
    token = connection.query_params.get("access_token")
    if token and "authorization" not in connection.headers:
        return Caller(connection.app.state.upstream, f"Bearer {token}")
    return await caller_of(connection)


AnyCaller = Annotated[Caller, Depends(caller_of)]


def _refusal(error: grpc.aio.AioRpcError) -> Refusal:
    detail = error.details() or ""
    if error.code() == grpc.StatusCode.UNAVAILABLE and "cortex status" not in detail:
        detail = f"Cortex is unavailable; see `cortex status`. {detail}"
    return Refusal(error.code().name, detail)
