"""Quick calls to memory and cognition, for a run that must not wait for either."""

import asyncio
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import grpc
import structlog

from cortex.v1.cognition_pb2 import ContextItem, GetContextRequest
from cortex.v1.memory_pb2 import (
    GetHistoryRequest,
    ListDocumentsRequest,
    Message,
    StoreMessagesRequest,
)
from cortex_common.channels import TOKEN_REFUSED
from cortex_common.errors import CortexError, InvalidInput, NotFound, Unavailable
from cortex_common.postgres import DOWN
from cortex_common.users import on_behalf_of

from ..journal.paths import Journal
from . import outbox

if TYPE_CHECKING:
    from cortex.v1.cognition_pb2_grpc import CognitionServiceAsyncStub
    from cortex.v1.memory_pb2_grpc import MemoryServiceAsyncStub

_RETRY_SECONDS = 1
# How soon a file is noticed that another replica left behind.
_LOOK_SECONDS = 30
_REFUSALS = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED)

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")
log = structlog.get_logger()


class MemoryClient:
    def __init__(
        self,
        memory: "MemoryServiceAsyncStub",
        cognition: "CognitionServiceAsyncStub",
        deadline_seconds: float,
    ) -> None:
        self._memory, self._cognition, self._seconds = memory, cognition, deadline_seconds
        self._tried: set[str] = set()
        self._posted = asyncio.Event()
        self._undeliverable: set[Path] = set()

    async def recall(self, journal: Journal, request: GetContextRequest) -> Sequence[ContextItem]:
        # Cognition gives memory seconds to come back. Asking memory tells of an outage at once.
        await self._call(
            "memory", self._memory.ListDocuments, ListDocumentsRequest(page_size=1), journal
        )
        found = await self._call("cognition", self._cognition.GetContext, request, journal)
        if found.error:
            raise Unavailable(found.error)
        return found.items

    async def history(self, journal: Journal, request: GetHistoryRequest) -> Sequence[Message]:
        return (await self._call("memory", self._memory.GetHistory, request, journal)).messages

    async def store(self, journal: Journal, messages: Sequence[Message]) -> str:
        """Returns why the messages went to the outbox instead, if they did."""
        try:
            await self._send(journal, messages)
        except Unavailable as error:
            await asyncio.to_thread(outbox.put, journal, messages)
            self._posted.set()
            return str(error)
        return ""

    async def deliver(self, root: Journal) -> None:
        """Empty every user's outbox whenever memory is up, until cancelled."""
        while True:
            self._posted.clear()
            # A user whose store fails must not hold up the others.
            put_off: set[Journal] = set()
            for journal, path in await asyncio.to_thread(outbox.waiting, root):
                if journal not in put_off and not await self._deliver(journal, path):
                    put_off.add(journal)
            if not put_off:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._posted.wait(), _LOOK_SECONDS)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _deliver(self, journal: Journal, path: Path) -> bool:
        """False if memory is down, or another has the turn."""
        try:
            async with outbox.turn(journal):
                await self._send(journal, await asyncio.to_thread(outbox.read, path))
                await asyncio.to_thread(outbox.write, path, [])
        except Unavailable:
            return False
        except FileNotFoundError:
            log.debug("it is forgotten, or another replica has delivered it", path=str(path))
        except (OSError, ValueError, CortexError) as error:
            if path not in self._undeliverable:
                self._undeliverable.add(path)
                log.warning("left in the outbox", path=str(path), reason=str(error))
        return True

    async def _send(self, journal: Journal, messages: Sequence[Message]) -> None:
        request = StoreMessagesRequest(messages=messages, wait=False)
        await self._call("memory", self._memory.StoreMessages, request, journal)

    async def _call(
        self,
        service: str,
        method: "grpc.aio.UnaryUnaryMultiCallable[RequestT, ResponseT]",
        request: RequestT,
        journal: Journal,
    ) -> ResponseT:
        try:
            return await method(
                request,
                timeout=self._seconds,
                metadata=on_behalf_of(journal.user),
                # Services start side by side, so at first one may be late without being down.
                wait_for_ready=service not in self._tried,
            )
        except grpc.aio.AioRpcError as error:
            if error.code() in _REFUSALS:
                raise InvalidInput(error.details()) from None
            if error.code() == grpc.StatusCode.NOT_FOUND:
                raise NotFound(error.details()) from None
            cause = {
                grpc.StatusCode.UNAVAILABLE: (
                    "cannot reach its database." if DOWN in (error.details() or "") else "is down."
                ),
                grpc.StatusCode.UNAUTHENTICATED: TOKEN_REFUSED,
                grpc.StatusCode.DEADLINE_EXCEEDED: f"did not answer in {self._seconds:g} s.",
            }.get(error.code(), f"failed: {error.details()}")
            raise Unavailable(f"The {service} service {cause}") from None
        finally:
            self._tried.add(service)
