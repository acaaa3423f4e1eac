"""`client.memory`, blocking and for asyncio."""

import asyncio
import time
import uuid
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from typing import Any, Protocol, TypedDict, TypeVar, Unpack

import grpc

from cortex._errors import CortexError
from cortex._link import Link, Stubs
from cortex._messages import build
from cortex._retry import BROKEN, Retry
from cortex.v1 import memory_pb2 as pb

Q = TypeVar("Q")
R = TypeVar("R")
Fields = Mapping[str, Any]


class ForgetFields(TypedDict, total=False):
    """Give exactly one."""

    message_ids: Sequence[str] | None
    conversation_id: str | None
    workspace_id: str | None
    everything: bool | None


class _Ask(Protocol):
    def __call__(
        self, method: Callable[[Stubs], "grpc.UnaryUnaryMultiCallable[Q, R]"], request: Q, /
    ) -> R: ...


class _AsyncAsk(Protocol):
    def __call__(
        self, method: Callable[[Stubs], "grpc.UnaryUnaryMultiCallable[Q, R]"], request: Q, /
    ) -> Awaitable[R]: ...


class Memory:
    """The user's workspaces, conversations and messages. Lists fetch pages as they are needed."""

    def __init__(self, ask: _Ask, link: Link[grpc.Channel], patience: float) -> None:
        self._ask = ask
        self._link = link
        self._patience = patience

    def store(
        self, messages: Iterable[pb.Message | Fields], *, wait: bool = False
    ) -> pb.StoreMessagesResponse:
        """Store messages, all or none. With `wait`, return once they are fully searchable."""
        return self._ask(lambda to: to.memory.StoreMessages, _storing(messages, wait))

    def history(self, conversation_id: str = "") -> Iterator[pb.Message]:
        """Yield a conversation's messages, latest first."""
        request = build(pb.GetHistoryRequest, conversation_id=conversation_id)
        while True:
            page = self._ask(lambda to: to.memory.GetHistory, request)
            yield from reversed(page.messages)
            if not _turn(request, page.next_page_token):
                return

    def create_workspace(self, name: str, **fields: Any) -> pb.Workspace:
        """`fields` are the others of `Workspace`."""
        return self._ask(lambda to: to.memory.CreateWorkspace, _new_workspace(name, fields))

    def workspaces(self) -> Iterator[pb.Workspace]:
        """Yield the workspaces, in the order that they were added."""
        request = pb.ListWorkspacesRequest()
        while True:
            page = self._ask(lambda to: to.memory.ListWorkspaces, request)
            yield from page.workspaces
            if not _turn(request, page.next_page_token):
                return

    def create_conversation(self, **fields: Any) -> pb.Conversation:
        """`fields` are those of `Conversation`."""
        return self._ask(lambda to: to.memory.CreateConversation, _new_conversation(fields))

    def conversations(self, workspace_id: str = "") -> Iterator[pb.Conversation]:
        """Yield the conversations of a workspace, or of all, in the order that they were added."""
        request = build(pb.ListConversationsRequest, workspace_id=workspace_id)
        while True:
            page = self._ask(lambda to: to.memory.ListConversations, request)
            yield from page.conversations
            if not _turn(request, page.next_page_token):
                return

    def forget(self, **target: Unpack[ForgetFields]) -> pb.Removed:
        """Delete, and wipe the text from memory's files."""
        return self._ask(lambda to: to.memory.Forget, build(pb.ForgetRequest, **target))

    def export_records(self) -> Iterator[pb.MemoryRecord]:
        """Yield every workspace, conversation and message. If it breaks, start again."""
        retry = Retry(self._link, self._patience, BROKEN)
        while True:
            call = self._link.stubs().memory.ExportMemory(pb.ExportMemoryRequest())
            begun = False
            try:
                for part in call:
                    begun = True
                    yield from part.records
                return
            except grpc.RpcError as error:
                time.sleep(_pause(retry, error, begun))
            finally:
                call.cancel()

    def import_records(
        self, records: Iterable[pb.MemoryRecord | Fields]
    ) -> pb.ImportMemoryResponse:
        """Add up to 1,000 records. Those with a known id are skipped, and bad ones reported."""
        return self._ask(lambda to: to.memory.ImportMemory, _importing(records))

    def status(self) -> pb.GetStatusResponse:
        """Tell whether search has embeddings."""
        return self._ask(lambda to: to.memory.GetStatus, pb.GetStatusRequest())


class AsyncMemory:
    """As `Memory`."""

    def __init__(self, ask: _AsyncAsk, link: Link[grpc.aio.Channel], patience: float) -> None:
        self._ask = ask
        self._link = link
        self._patience = patience

    async def store(
        self, messages: Iterable[pb.Message | Fields], *, wait: bool = False
    ) -> pb.StoreMessagesResponse:
        return await self._ask(lambda to: to.memory.StoreMessages, _storing(messages, wait))

    async def history(self, conversation_id: str = "") -> AsyncIterator[pb.Message]:
        request = build(pb.GetHistoryRequest, conversation_id=conversation_id)
        while True:
            page = await self._ask(lambda to: to.memory.GetHistory, request)
            for message in reversed(page.messages):
                yield message
            if not _turn(request, page.next_page_token):
                return

    async def create_workspace(self, name: str, **fields: Any) -> pb.Workspace:
        return await self._ask(lambda to: to.memory.CreateWorkspace, _new_workspace(name, fields))

    async def workspaces(self) -> AsyncIterator[pb.Workspace]:
        request = pb.ListWorkspacesRequest()
        while True:
            page = await self._ask(lambda to: to.memory.ListWorkspaces, request)
            for workspace in page.workspaces:
                yield workspace
            if not _turn(request, page.next_page_token):
                return

    async def create_conversation(self, **fields: Any) -> pb.Conversation:
        return await self._ask(lambda to: to.memory.CreateConversation, _new_conversation(fields))

    async def conversations(self, workspace_id: str = "") -> AsyncIterator[pb.Conversation]:
        request = build(pb.ListConversationsRequest, workspace_id=workspace_id)
        while True:
            page = await self._ask(lambda to: to.memory.ListConversations, request)
            for conversation in page.conversations:
                yield conversation
            if not _turn(request, page.next_page_token):
                return

    async def forget(self, **target: Unpack[ForgetFields]) -> pb.Removed:
        return await self._ask(lambda to: to.memory.Forget, build(pb.ForgetRequest, **target))

    async def export_records(self) -> AsyncIterator[pb.MemoryRecord]:
        retry = Retry(self._link, self._patience, BROKEN)
        while True:
            call: Any = self._link.stubs().memory.ExportMemory(pb.ExportMemoryRequest())
            begun = False
            try:
                async for part in call:
                    begun = True
                    for record in part.records:
                        yield record
                return
            except grpc.aio.AioRpcError as error:
                await asyncio.sleep(_pause(retry, error, begun))
            finally:
                call.cancel()

    async def import_records(
        self, records: Iterable[pb.MemoryRecord | Fields]
    ) -> pb.ImportMemoryResponse:
        return await self._ask(lambda to: to.memory.ImportMemory, _importing(records))

    async def status(self) -> pb.GetStatusResponse:
        return await self._ask(lambda to: to.memory.GetStatus, pb.GetStatusRequest())


def _pause(retry: Retry, error: grpc.RpcError, begun: bool) -> float:
    """An export that has begun is not tried again, since it would repeat its records."""
    if begun:
        raise CortexError(f"The export broke off. {error.details()}", error.code()) from None
    return retry.pause_after(error.code(), error.details())


def _turn(request: Any, token: str) -> bool:
    request.page_token = token
    return bool(token)


def _identify(record: pb.Workspace | pb.Conversation | pb.Message) -> None:
    """With an id from here, a call that is made again after a break adds nothing twice."""
    record.id = record.id or uuid.uuid4().hex


def _storing(messages: Iterable[pb.Message | Fields], wait: bool) -> pb.StoreMessagesRequest:
    request = build(pb.StoreMessagesRequest, messages=list(messages), wait=wait)
    for message in request.messages:
        _identify(message)
    return request


def _importing(records: Iterable[pb.MemoryRecord | Fields]) -> pb.ImportMemoryRequest:
    request = build(pb.ImportMemoryRequest, records=list(records))
    for record in request.records:
        if kind := record.WhichOneof("kind"):
            _identify(getattr(record, kind))
    return request


def _new_workspace(name: str, fields: Fields) -> pb.CreateWorkspaceRequest:
    workspace = build(pb.Workspace, name=name, **fields)
    _identify(workspace)
    return pb.CreateWorkspaceRequest(workspace=workspace)


def _new_conversation(fields: Fields) -> pb.CreateConversationRequest:
    conversation = build(pb.Conversation, **fields)
    _identify(conversation)
    return pb.CreateConversationRequest(conversation=conversation)
