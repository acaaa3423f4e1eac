"""`Forget` on Cortex's port: the outbox first, or it would bring the text back afterwards."""

import asyncio
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import grpc

from cortex.v1.memory_pb2 import ForgetRequest, GetConversationRequest, MemoryRemoved, Message
from cortex_common.errors import NotReady
from cortex_common.users import on_behalf_of, user_of

from ..journal.paths import Journal
from . import outbox

if TYPE_CHECKING:
    from cortex.v1.memory_pb2_grpc import MemoryServiceAsyncStub

# Where memory puts a conversation that it does not know.
_DEFAULT_WORKSPACE = "default"
_PATIENCE_SECONDS = 10


class Forgetting:
    def __init__(self, memory: "MemoryServiceAsyncStub", root: Journal) -> None:
        self._memory, self._root = memory, root

    async def Forget(
        self, request: ForgetRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> MemoryRemoved:
        journal, dropped = self._root.for_user(user_of(context)), 0
        try:
            # Memory refuses any other request, and then nothing may be gone.
            if len(request.ListFields()) == 1 and journal.outbox_dir.is_dir():
                dropped = await self._drop(journal, request)
            removed = await self._memory.Forget(
                request, timeout=context.time_remaining(), metadata=on_behalf_of(journal.user)
            )
        except grpc.aio.AioRpcError as error:
            if dropped and error.code() == grpc.StatusCode.NOT_FOUND:
                return MemoryRemoved(messages=dropped)
            details = error.details() or ""
            if error.code() == grpc.StatusCode.UNAVAILABLE:
                details = f"MemoryService is unavailable; see `cortex status`. {details}"
            await context.abort(error.code(), details)
        removed.messages += dropped
        return removed

    async def _drop(self, journal: Journal, request: ForgetRequest) -> int:
        """Take the messages out of the outbox, and count them."""
        dropped = 0
        try:
            async with outbox.turn(journal, _PATIENCE_SECONDS):
                for path in await asyncio.to_thread(outbox.files, journal):
                    try:
                        messages = await asyncio.to_thread(outbox.read, path)
                    except ValueError:
                        # There is no telling whose messages it holds.
                        if request.everything:
                            await asyncio.to_thread(outbox.write, path, [])
                        continue
                    kept = await self._spared(journal, request, messages)
                    if len(kept) < len(messages):
                        await asyncio.to_thread(outbox.write, path, kept)
                        dropped += len(messages) - len(kept)
        except OSError as error:
            raise NotReady(
                f"Cannot clear outbox/ in the journal: {error.strerror}. Mend that and try again."
            ) from None
        return dropped

    async def _spared(
        self, journal: Journal, request: ForgetRequest, messages: Sequence[Message]
    ) -> list[Message]:
        if request.everything:
            return []
        ids, conversations = set(request.message_ids), {request.conversation_id} - {""}
        if request.workspace_id:
            for conversation in {message.conversation_id for message in messages}:
                if await self._workspace_of(journal, conversation) == request.workspace_id:
                    conversations.add(conversation)
        return [m for m in messages if m.id not in ids and m.conversation_id not in conversations]

    async def _workspace_of(self, journal: Journal, conversation_id: str) -> str:
        try:
            conversation = await self._memory.GetConversation(
                GetConversationRequest(id=conversation_id),
                timeout=_PATIENCE_SECONDS,
                metadata=on_behalf_of(journal.user),
            )
        except grpc.aio.AioRpcError as error:
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise
            return _DEFAULT_WORKSPACE
        return conversation.workspace_id
