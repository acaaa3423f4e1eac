"""Makes calls, and waits between attempts: once blocking, and once for asyncio.

`Retry` and the cursors hold the rules, so only the waiting is written twice.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

import grpc

from cortex._channels import Channels, Stubs
from cortex._cursors import Cursor
from cortex._errors import CortexError
from cortex._retry import BROKEN, Codes, Retry
from cortex.v1.event_pb2 import Event

Q = TypeVar("Q")
R = TypeVar("R")
Unary: TypeAlias = Callable[[Stubs], "grpc.UnaryUnaryMultiCallable[Q, R]"]
Streaming: TypeAlias = Callable[[Stubs], "grpc.UnaryStreamMultiCallable[Q, R]"]


@dataclass(frozen=True)
class Invoker:
    """Waits `patience` seconds for a mesh that went away, and `deadline` for one answer."""

    channels: Channels[grpc.Channel]
    patience: float
    deadline: float

    def ask(self, method: Unary[Q, R], request: Q, codes: Codes = BROKEN) -> R:
        return self._with_retries(lambda to: method(to)(request, timeout=self.deadline), codes)

    def pages(self, method: Unary[Q, R], request: Q) -> Iterator[R]:
        while True:
            page = self.ask(method, request)
            yield page
            if not _turn(request, page):
                return

    def collect(self, method: Streaming[Q, R], request: Q) -> list[R]:
        """A whole stream, which is read from its start again if it breaks."""

        def attempt(to: Stubs) -> list[R]:
            call = method(to)(request, timeout=self.deadline)
            try:
                return list(call)
            finally:
                call.cancel()

        return self._with_retries(attempt, BROKEN)

    def stream(
        self, method: Streaming[Q, R], request: Q, codes: Codes, broke_off: str = ""
    ) -> Generator[R, None, None]:
        """A stream that cannot be resumed. `broke_off` is the error once it has begun."""
        retry = Retry(self.channels, self.patience, codes)
        while True:
            call, begun = method(self.channels.stubs())(request), False
            try:
                for message in call:
                    begun = True
                    yield message
                return
            except grpc.RpcError as error:
                time.sleep(_pause(retry, error, broke_off if begun else ""))
            finally:
                call.cancel()

    def follow(self, cursor: Cursor) -> Generator[Event, None, None]:
        """A stream of events, which is resumed from where it broke."""
        retry = Retry(self.channels, self.patience, cursor.retry_codes, stream=True)
        while True:
            call = cursor.open(self.channels.stubs())
            try:
                for event in call:
                    if cursor.advance(event):
                        retry.answered()
                        yield event
                code, details = grpc.StatusCode.OK, None
            except grpc.RpcError as error:
                code, details = error.code(), error.details()
            finally:
                call.cancel()
            if not cursor.ends_with(code):
                time.sleep(retry.pause_after(code, details))
            elif not cursor.moves_on():
                return

    def _with_retries(self, attempt: Callable[[Stubs], R], codes: Codes) -> R:
        retry = Retry(self.channels, self.patience, codes)
        while True:
            try:
                answer = attempt(self.channels.stubs())
            except grpc.RpcError as error:
                time.sleep(_pause(retry, error))
            else:
                retry.answered()
                return answer


@dataclass(frozen=True)
class AsyncInvoker:
    """As `Invoker`. The stubs are typed as blocking ones, hence `Any` for their calls."""

    channels: Channels[grpc.aio.Channel]
    patience: float
    deadline: float

    async def ask(self, method: Unary[Q, R], request: Q, codes: Codes = BROKEN) -> R:
        def attempt(to: Stubs) -> Awaitable[R]:
            return cast(Awaitable[R], method(to)(request, timeout=self.deadline))

        return await self._with_retries(attempt, codes)

    async def pages(self, method: Unary[Q, R], request: Q) -> AsyncIterator[R]:
        while True:
            page = await self.ask(method, request)
            yield page
            if not _turn(request, page):
                return

    async def collect(self, method: Streaming[Q, R], request: Q) -> list[R]:
        async def attempt(to: Stubs) -> list[R]:
            call: Any = method(to)(request, timeout=self.deadline)
            try:
                return [message async for message in call]
            finally:
                call.cancel()

        return await self._with_retries(attempt, BROKEN)

    async def stream(
        self, method: Streaming[Q, R], request: Q, codes: Codes, broke_off: str = ""
    ) -> AsyncGenerator[R, None]:
        retry = Retry(self.channels, self.patience, codes)
        while True:
            call: Any = method(self.channels.stubs())(request)
            begun = False
            try:
                async for message in call:
                    begun = True
                    yield message
                return
            except grpc.aio.AioRpcError as error:
                await asyncio.sleep(_pause(retry, error, broke_off if begun else ""))
            finally:
                call.cancel()

    async def follow(self, cursor: Cursor) -> AsyncGenerator[Event, None]:
        retry = Retry(self.channels, self.patience, cursor.retry_codes, stream=True)
        while True:
            call = cursor.open(self.channels.stubs())
            try:
                async for event in call:
                    if cursor.advance(event):
                        retry.answered()
                        yield event
                code, details = grpc.StatusCode.OK, None
            except grpc.aio.AioRpcError as error:
                code, details = error.code(), error.details()
            finally:
                call.cancel()
            if not cursor.ends_with(code):
                await asyncio.sleep(retry.pause_after(code, details))
            elif not cursor.moves_on():
                return

    async def _with_retries(self, attempt: Callable[[Stubs], Awaitable[R]], codes: Codes) -> R:
        retry = Retry(self.channels, self.patience, codes)
        while True:
            try:
                answer = await attempt(self.channels.stubs())
            except grpc.aio.AioRpcError as error:
                await asyncio.sleep(_pause(retry, error))
            else:
                retry.answered()
                return answer


def _pause(retry: Retry, error: grpc.RpcError, broke_off: str = "") -> float:
    if broke_off:
        raise CortexError(f"{broke_off} {error.details()}", error.code()) from None
    return retry.pause_after(error.code(), error.details())


def _turn(request: Any, page: Any) -> bool:
    """Point the request at the next page. False if there is none."""
    request.page_token = page.next_page_token
    return bool(page.next_page_token)
