"""The one door to every handler: checks the caller, and turns exceptions into gRPC statuses."""

import asyncio
import contextlib
import inspect
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NoReturn

import grpc
import structlog

from . import tracing
from .auth.admin_details import AdminDetailFilter
from .auth.gate import Gate
from .errors import CortexError, Unauthenticated, status_of
from .text import scrub
from .users import Caller

log = structlog.get_logger()
_KINDS = ("unary_unary", "unary_stream", "stream_unary", "stream_stream")
# A status message travels percent-encoded in a header, and clients drop headers over 8 KiB.
_MAX_DETAILS_BYTES = 2000
# Every other method, present or future, needs a caller.
_OPEN_SERVICES = ("/grpc.health.", "/grpc.reflection.")
_LOGIN = "/cortex.v1.AuthService/Login"
# Its key names nobody's data. Those who have yet to sign in share one rate limit.
_STRANGER = Caller("", "stranger", admin=False)


class Guard(grpc.aio.ServerInterceptor):
    def __init__(self, gate: Gate, details: AdminDetailFilter) -> None:
        self._gate, self._details = gate, details
        self._handlers: dict[str, Any] = {}

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method = handler_call_details.method
        if method not in self._handlers:
            handler = await continuation(handler_call_details)
            if handler is None or method.startswith(_OPEN_SERVICES):
                return handler
            kind = next(kind for kind in _KINDS if getattr(handler, kind))
            self._handlers[method] = handler._replace(**{kind: self._guard(method, handler, kind)})
        return self._handlers[method]

    def _guard(self, method: str, handler: Any, kind: str) -> Callable[..., Any]:
        behaviour = getattr(handler, kind)
        yields = inspect.isasyncgenfunction(behaviour)

        async def answer(request: Any, call: _Call) -> Any:
            if handler.request_streaming:
                request = self._counted(request, call.caller)
            if not yields:
                return call.shown(await behaviour(request, call))
            async with contextlib.aclosing(behaviour(request, call)) as responses:
                async for response in responses:
                    await call.write(response)
            return None

        async def guarded(request: Any, context: Any) -> Any:
            call = _Call(context, self._details)
            try:
                if method != _LOGIN:
                    call.caller = await self._gate.identify(context.invocation_metadata() or ())
                self._gate.count(call.caller)
                if kind == "unary_unary" or call.caller.expires_at is None:
                    return await answer(request, call)
                return await _until(call.caller.expires_at, answer(request, call))
            except Exception as error:
                await _abort(call, error)

        async def traced(request: Any, context: Any) -> Any:
            name, headers = method.lstrip("/"), context.invocation_metadata() or ()
            attributes = {"rpc.system.name": "grpc", "rpc.method": name}
            with tracing.span(name, attributes, "server", headers) as span:
                try:
                    return await guarded(request, context)
                except grpc.aio.AbortError:
                    span.fail(context.code().name)
                    raise

        return traced if tracing.is_on() else guarded

    async def _counted(self, requests: AsyncIterator[Any], caller: Caller) -> AsyncIterator[Any]:
        async for request in requests:
            self._gate.count(caller)
            yield request


class _Call:
    """The context that a handler gets: gRPC's own, with a caller and a check on all it sends."""

    def __init__(self, context: Any, details: AdminDetailFilter) -> None:
        self._context, self._details = context, details
        self.caller = _STRANGER

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def shown(self, message: Any) -> Any:
        hides = message is not None and not self.caller.admin
        return self._details.message(message) if hides else message

    def write(self, message: Any) -> Any:
        return self._context.write(self.shown(message))

    async def abort(self, code: grpc.StatusCode, details: str) -> None:
        shown = scrub(details if self.caller.admin else self._details.text(details))
        await self._context.abort(code, shown.encode()[:_MAX_DETAILS_BYTES].decode(errors="ignore"))


async def _until(expires_at: float, stream: Awaitable[Any]) -> Any:
    try:
        async with asyncio.timeout(expires_at - time.time()) as limit:
            return await stream
    except TimeoutError:
        if not limit.expired():
            raise
        raise Unauthenticated(
            "The token has expired. Sign in again and call again; runs carry on meanwhile."
        ) from None


async def _abort(call: _Call, error: Exception) -> NoReturn:
    # gRPC's own errors here mean that the call has been aborted, or the caller has left.
    if isinstance(error, grpc.aio.BaseError):
        raise error
    if isinstance(error, CortexError):
        await call.abort(grpc.StatusCode[status_of(error)], str(error))
    else:
        log.error("rpc failed", exc_info=error)
        await call.abort(grpc.StatusCode.INTERNAL, "A bug in Cortex. Its log has the trace.")
    raise error
