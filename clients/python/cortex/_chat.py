"""The two ends of a `Chat` stream, for the blocking client and the asyncio one."""

import asyncio
import queue
from collections.abc import Callable
from typing import Any, Self, Unpack

import grpc

from cortex._errors import CortexError
from cortex._messages import RequestFields, build, run_request
from cortex.v1.cortex_pb2 import ApproveRequest, CancelRequest, ChatRequest
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request


class _Conversation:
    """Sending only queues, so it never waits for a reader and is the same in both clients."""

    def __init__(self, put: Callable[[ChatRequest | None], None]) -> None:
        self._put = put
        self._sending = True
        self.session_id = ""
        """The session, once an event has named it. Send it on a new stream to carry on."""

    def send(self, prompt: str | Request = "", **fields: Unpack[RequestFields]) -> None:
        """Start a run, after those before it."""
        self._say(ChatRequest(message=run_request(prompt, fields)))

    def steer(self, text: str) -> None:
        """Give the current run more to read. With no run to take it, it is a message."""
        self._say(build(ChatRequest, steer=text))

    def approve(
        self, call_id: str = "", *, allow: bool = True, reason: str = "", use_id: str = ""
    ) -> None:
        """Answer a waiting call, by default the current run's only one."""
        answer = build(ApproveRequest, use_id=use_id, call_id=call_id, allow=allow, reason=reason)
        self._say(ChatRequest(approve=answer))

    def cancel(self, use_id: str = "") -> None:
        """End a run, by default the current one."""
        self._say(ChatRequest(cancel=build(CancelRequest, use_id=use_id)))

    def done_sending(self) -> None:
        """Close the sending side. The events end once the queued runs have."""
        if self._sending:
            self._sending = False
            self._put(None)

    def _say(self, request: ChatRequest) -> None:
        if not self._sending:
            raise CortexError(
                "This chat no longer sends. Open another, and give it the session_id.",
                grpc.StatusCode.FAILED_PRECONDITION,
            )
        self._put(request)

    def _received(self, event: Event) -> Event:
        self.session_id = self.session_id or event.start.session_id or event.finish.session_id
        return event

    def _broken(self, code: grpc.StatusCode, details: str | None) -> CortexError:
        self.done_sending()
        return CortexError(details or code.name, code)


class Chat(_Conversation):
    """Iterate over it for the events. Any thread may send."""

    def __init__(self, open_call: Callable[[Any], Any]) -> None:
        outbox: queue.SimpleQueue[ChatRequest | None] = queue.SimpleQueue()
        super().__init__(outbox.put)
        self._call = open_call(iter(outbox.get, None))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        try:
            return self._received(next(self._call))
        except grpc.RpcError as error:
            raise self._broken(error.code(), error.details()) from None

    def close(self) -> None:
        """Leave the stream. The runs that Cortex has accepted go on."""
        self.done_sending()
        self._call.cancel()


class AsyncChat(_Conversation):
    """`Chat` for `async with` and `async for`. Its other methods are not awaited."""

    def __init__(self, open_call: Callable[[Any], Any]) -> None:
        outbox: asyncio.Queue[ChatRequest | None] = asyncio.Queue()
        super().__init__(outbox.put_nowait)

        async def requests() -> Any:
            while (request := await outbox.get()) is not None:
                yield request

        self._call = open_call(requests())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        self.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        # gRPC would raise CancelledError, as if the caller's own task had been cancelled.
        if self._call.cancelled():
            raise self._broken(grpc.StatusCode.CANCELLED, "The chat is closed.")
        try:
            event = await self._call.read()
        except grpc.aio.AioRpcError as error:
            raise self._broken(error.code(), error.details()) from None
        if not isinstance(event, Event):
            raise StopAsyncIteration
        return self._received(event)

    def close(self) -> None:
        """Leave the stream. The runs that Cortex has accepted go on."""
        self.done_sending()
        self._call.cancel()
