"""`client.memory`, blocking and for asyncio."""

import uuid
from collections.abc import (
    AsyncIterator,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from contextlib import aclosing, closing
from typing import Any, TypedDict, Unpack

from cortex._invoker import AsyncInvoker, Invoker
from cortex._messages import build
from cortex._retry import BROKEN
from cortex.v1 import memory_pb2 as pb

Fields = Mapping[str, Any]
# An export that has begun is not tried again, since it would repeat its records.
_BROKE_OFF = "The export broke off."


class ForgetFields(TypedDict, total=False):
    """Give exactly one."""

    message_ids: Sequence[str] | None
    conversation_id: str | None
    workspace_id: str | None
    everything: bool | None


class Memory:
    """The user's workspaces, conversations and messages. Lists fetch pages as they are needed."""

    def __init__(self, invoker: Invoker) -> None:
        self._invoker = invoker

    def store(
        self, messages: Iterable[pb.Message | Fields], *, wait: bool = False
    ) -> pb.StoreMessagesResponse:
        """Store messages, all or none. With `wait`, return once they are fully searchable."""
        return self._invoker.ask(lambda to: to.memory.StoreMessages, _storing(messages, wait))

    def history(self, conversation_id: str = "") -> Iterator[pb.Message]:
        """Yield a conversation's messages, latest first."""
        request = build(pb.GetHistoryRequest, conversation_id=conversation_id)
        for page in self._invoker.pages(lambda to: to.memory.GetHistory, request):
            yield from reversed(page.messages)

    def create_workspace(self, name: str, **fields: Any) -> pb.Workspace:
        """`fields` are the others of `Workspace`."""
        return self._invoker.ask(lambda to: to.memory.CreateWorkspace, _new_workspace(name, fields))

    def workspaces(self) -> Iterator[pb.Workspace]:
        """Yield the workspaces, in the order that they were added."""
        request = pb.ListWorkspacesRequest()
        for page in self._invoker.pages(lambda to: to.memory.ListWorkspaces, request):
            yield from page.workspaces

    def create_conversation(self, **fields: Any) -> pb.Conversation:
        """`fields` are those of `Conversation`."""
        return self._invoker.ask(lambda to: to.memory.CreateConversation, _new_conversation(fields))

    def conversations(self, workspace_id: str = "") -> Iterator[pb.Conversation]:
        """Yield the conversations of a workspace, or of all, in the order that they were added."""
        request = build(pb.ListConversationsRequest, workspace_id=workspace_id)
        for page in self._invoker.pages(lambda to: to.memory.ListConversations, request):
            yield from page.conversations

    def forget(self, **target: Unpack[ForgetFields]) -> pb.MemoryRemoved:
        """Delete, and wipe the text from memory's files."""
        return self._invoker.ask(lambda to: to.memory.Forget, build(pb.ForgetRequest, **target))

    def export_records(self) -> Iterator[pb.MemoryRecord]:
        """Yield every workspace, conversation and message. If it breaks, start again."""
        request = pb.ExportMemoryRequest()
        parts = self._invoker.stream(lambda to: to.memory.ExportMemory, request, BROKEN, _BROKE_OFF)
        with closing(parts):
            for part in parts:
                yield from part.records

    def import_records(
        self, records: Iterable[pb.MemoryRecord | Fields]
    ) -> pb.ImportMemoryResponse:
        """Add up to 1,000 records. Those with a known id are skipped, and bad ones reported."""
        return self._invoker.ask(lambda to: to.memory.ImportMemory, _importing(records))

    def status(self) -> pb.GetMemoryStatusResponse:
        """Tell whether search has embeddings."""
        return self._invoker.ask(lambda to: to.memory.GetMemoryStatus, pb.GetMemoryStatusRequest())


class AsyncMemory:
    """As `Memory`."""

    def __init__(self, invoker: AsyncInvoker) -> None:
        self._invoker = invoker

    async def store(
        self, messages: Iterable[pb.Message | Fields], *, wait: bool = False
    ) -> pb.StoreMessagesResponse:
        return await self._invoker.ask(lambda to: to.memory.StoreMessages, _storing(messages, wait))

    async def history(self, conversation_id: str = "") -> AsyncIterator[pb.Message]:
        request = build(pb.GetHistoryRequest, conversation_id=conversation_id)
        async for page in self._invoker.pages(lambda to: to.memory.GetHistory, request):
            for message in reversed(page.messages):
                yield message

    async def create_workspace(self, name: str, **fields: Any) -> pb.Workspace:
        request = _new_workspace(name, fields)
        return await self._invoker.ask(lambda to: to.memory.CreateWorkspace, request)

    async def workspaces(self) -> AsyncIterator[pb.Workspace]:
        request = pb.ListWorkspacesRequest()
        async for page in self._invoker.pages(lambda to: to.memory.ListWorkspaces, request):
            for workspace in page.workspaces:
                yield workspace

    async def create_conversation(self, **fields: Any) -> pb.Conversation:
        request = _new_conversation(fields)
        return await self._invoker.ask(lambda to: to.memory.CreateConversation, request)

    async def conversations(self, workspace_id: str = "") -> AsyncIterator[pb.Conversation]:
        request = build(pb.ListConversationsRequest, workspace_id=workspace_id)
        async for page in self._invoker.pages(lambda to: to.memory.ListConversations, request):
            for conversation in page.conversations:
                yield conversation

    async def forget(self, **target: Unpack[ForgetFields]) -> pb.MemoryRemoved:
        request = build(pb.ForgetRequest, **target)
        return await self._invoker.ask(lambda to: to.memory.Forget, request)

    async def export_records(self) -> AsyncIterator[pb.MemoryRecord]:
        request = pb.ExportMemoryRequest()
        parts = self._invoker.stream(lambda to: to.memory.ExportMemory, request, BROKEN, _BROKE_OFF)
        async with aclosing(parts):
            async for part in parts:
                for record in part.records:
                    yield record

    async def import_records(
        self, records: Iterable[pb.MemoryRecord | Fields]
    ) -> pb.ImportMemoryResponse:
        return await self._invoker.ask(lambda to: to.memory.ImportMemory, _importing(records))

    async def status(self) -> pb.GetMemoryStatusResponse:
        return await self._invoker.ask(
            lambda to: to.memory.GetMemoryStatus, pb.GetMemoryStatusRequest()
        )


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
