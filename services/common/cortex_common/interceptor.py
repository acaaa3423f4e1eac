"""Turns the exceptions of every handler into gRPC statuses."""

import contextlib
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NoReturn

import grpc
import structlog

from .errors import CortexError, status_of
from .text import scrub

log = structlog.get_logger()
_KINDS = ("unary_unary", "unary_stream", "stream_unary", "stream_stream")
# A status message travels percent-encoded in a header, and clients drop headers over 8 KiB.
_MAX_DETAILS_BYTES = 2000


class ErrorMapper(grpc.aio.ServerInterceptor):
    def __init__(self) -> None:
        self._handlers: dict[str, Any] = {}

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method = handler_call_details.method
        if method not in self._handlers:
            handler = await continuation(handler_call_details)
            if handler is None or not method.startswith("/cortex."):
                return handler
            kind = next(kind for kind in _KINDS if getattr(handler, kind))
            self._handlers[method] = handler._replace(**{kind: _guard(getattr(handler, kind))})
        return self._handlers[method]


def _guard(behaviour: Callable[..., Any]) -> Callable[..., Any]:
    async def stream(request: Any, context: Any) -> AsyncIterator[Any]:
        try:
            async with contextlib.aclosing(behaviour(request, context)) as responses:
                async for response in responses:
                    yield response
        except Exception as error:
            await _abort(context, error)

    async def call(request: Any, context: Any) -> Any:
        try:
            return await behaviour(request, context)
        except Exception as error:
            await _abort(context, error)

    return stream if inspect.isasyncgenfunction(behaviour) else call


async def _abort(context: Any, error: Exception) -> NoReturn:
    # gRPC's own errors here mean that the call has been aborted, or the caller has left.
    if isinstance(error, grpc.aio.BaseError):
        raise error
    if isinstance(error, CortexError):
        code, details = grpc.StatusCode[status_of(error)], str(error)
    else:
        log.error("rpc failed", exc_info=error)
        code, details = grpc.StatusCode.INTERNAL, "A bug in Cortex. Its log has the trace."
    await context.abort(code, scrub(details).encode()[:_MAX_DETAILS_BYTES].decode(errors="ignore"))
    raise error
