"""MemoryService and CognitionService on Cortex's port, so that a client needs one address."""

from collections.abc import AsyncIterator, Callable
from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import ServiceDescriptor

from cortex.v1 import cognition_pb2, cognition_pb2_grpc, memory_pb2, memory_pb2_grpc
from cortex_common.channels import connect
from cortex_common.settings import Settings
from cortex_common.users import on_behalf_of, user_of

Handler = Callable[..., Any]


def relays(settings: Settings, forget: Handler) -> tuple[object, object]:
    """Servicers that pass each call on for the caller's user, and its answer or status back.

    `forget` answers `Forget`, which has the outbox to clear as well.
    """
    return (
        _relay(
            memory_pb2.DESCRIPTOR.services_by_name["MemoryService"],
            memory_pb2_grpc.MemoryServiceServicer,
            memory_pb2_grpc.MemoryServiceStub(connect(settings.memory_address)),
            Forget=forget,
            # The index of documents mirrors the journal's files, so Cortex would undo a change.
            PutDocuments=_refuse,
            DeleteDocuments=_refuse,
        ),
        _relay(
            cognition_pb2.DESCRIPTOR.services_by_name["CognitionService"],
            cognition_pb2_grpc.CognitionServiceServicer,
            cognition_pb2_grpc.CognitionServiceStub(connect(settings.cognition_address)),
        ),
    )


def _relay(
    service: ServiceDescriptor, servicer_class: type, stub: object, **own: Handler
) -> object:
    servicer = servicer_class()
    for method in service.methods:
        handler = _handler(service.name, getattr(stub, method.name), method.server_streaming)
        setattr(servicer, method.name, own.get(method.name, handler))
    return servicer


def _handler(service: str, method: Callable[..., Any], streams: bool) -> Handler:
    def begin(request: object, context: Any) -> Any:
        # None of the caller's own metadata goes on: it could name another user.
        metadata = on_behalf_of(user_of(context))
        return method(request, timeout=context.time_remaining(), metadata=metadata)

    async def fail(context: Any, error: grpc.aio.AioRpcError) -> None:
        details = error.details() or ""
        if error.code() == grpc.StatusCode.UNAVAILABLE:
            details = f"{service} is unavailable; see `cortex status`. {details}"
        await context.abort(error.code(), details)

    async def answer(request: object, context: Any) -> Any:
        try:
            return await begin(request, context)
        except grpc.aio.AioRpcError as error:
            await fail(context, error)

    async def stream(request: object, context: Any) -> AsyncIterator[Any]:
        call = begin(request, context)
        try:
            async for response in call:
                yield response
        except grpc.aio.AioRpcError as error:
            await fail(context, error)
        finally:
            call.cancel()

    return stream if streams else answer


async def _refuse(request: object, context: "grpc.aio.ServicerContext[Any, Any]") -> NoReturn:
    await context.abort(
        grpc.StatusCode.PERMISSION_DENIED,
        "Cortex indexes documents itself. Add, change or delete the file in the journal instead.",
    )
