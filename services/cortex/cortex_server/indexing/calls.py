"""Calls to memory and cognition that ride out a restart."""

import asyncio
from typing import TypeVar

import grpc

from cortex_common.errors import InvalidInput, Unavailable
from cortex_common.users import on_behalf_of

from ..journal.paths import Journal

_DEADLINE_SECONDS = 60
# A channel can take a second to notice that a restarted service is back.
_RETRY_PAUSES = (0.1, 0.3, 0.8)

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")


async def call(
    service: str,
    method: "grpc.aio.UnaryUnaryMultiCallable[RequestT, ResponseT]",
    request: RequestT,
    journal: Journal,
) -> ResponseT:
    pauses = iter(_RETRY_PAUSES)
    while True:
        try:
            return await method(
                request, timeout=_DEADLINE_SECONDS, metadata=on_behalf_of(journal.user)
            )
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InvalidInput(error.details()) from None
            if error.code() != grpc.StatusCode.UNAVAILABLE:
                raise Unavailable(f"The {service} service failed: {error.details()}") from None
            if (pause := next(pauses, None)) is None:
                raise Unavailable(
                    f"The {service} service is down, so the journal cannot be searched. "
                    "Try again in a moment, or check `cortex status`."
                ) from None
            await asyncio.sleep(pause)
