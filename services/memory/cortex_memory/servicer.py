"""MemoryService: each call is one transaction on the caller's database."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Any, TypeAlias

import grpc

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceServicer
from cortex_common.users import user_of

from .backend import Backend
from .embedder import Embedder
from .records import conversations, documents, export_import, forgetting, messages, workspaces
from .search import by_words
from .search.candidates import gather

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"


class MemoryServicer(MemoryServiceServicer):
    """Words are indexed in the transaction that stores them. Vectors follow."""

    def __init__(self, backend: Backend, embedder: Embedder, max_message_bytes: int) -> None:
        self._embedder = embedder
        self._max_message_bytes = max_message_bytes
        self._backend = backend

    async def StoreMessages(
        self, request: pb.StoreMessagesRequest, context: Context
    ) -> pb.StoreMessagesResponse:
        work = partial(messages.store, most_bytes=self._max_message_bytes)
        response = await self._backend.write(user_of(context), work, request)
        await self._embedder.after_write(user_of(context), request.wait)
        return response

    async def GetHistory(
        self, request: pb.GetHistoryRequest, context: Context
    ) -> pb.GetHistoryResponse:
        return await self._backend.read(user_of(context), messages.history, request)

    async def DeleteMessages(
        self, request: pb.DeleteMessagesRequest, context: Context
    ) -> pb.MemoryRemoved:
        return await self._backend.write(user_of(context), messages.delete, request)

    async def CreateWorkspace(
        self, request: pb.CreateWorkspaceRequest, context: Context
    ) -> pb.Workspace:
        return await self._backend.write(user_of(context), workspaces.create, request)

    async def GetWorkspace(self, request: pb.GetWorkspaceRequest, context: Context) -> pb.Workspace:
        return await self._backend.read(user_of(context), workspaces.get, request)

    async def ListWorkspaces(
        self, request: pb.ListWorkspacesRequest, context: Context
    ) -> pb.ListWorkspacesResponse:
        return await self._backend.read(user_of(context), workspaces.list_page, request)

    async def DeleteWorkspace(
        self, request: pb.DeleteWorkspaceRequest, context: Context
    ) -> pb.MemoryRemoved:
        return await self._backend.write(user_of(context), workspaces.delete, request)

    async def CreateConversation(
        self, request: pb.CreateConversationRequest, context: Context
    ) -> pb.Conversation:
        return await self._backend.write(user_of(context), conversations.create, request)

    async def GetConversation(
        self, request: pb.GetConversationRequest, context: Context
    ) -> pb.Conversation:
        return await self._backend.read(user_of(context), conversations.get, request)

    async def ListConversations(
        self, request: pb.ListConversationsRequest, context: Context
    ) -> pb.ListConversationsResponse:
        return await self._backend.read(user_of(context), conversations.list_page, request)

    async def DeleteConversation(
        self, request: pb.DeleteConversationRequest, context: Context
    ) -> pb.MemoryRemoved:
        return await self._backend.write(user_of(context), conversations.delete, request)

    async def Forget(self, request: pb.ForgetRequest, context: Context) -> pb.MemoryRemoved:
        removed = await self._backend.erase(user_of(context), forgetting.remove, request)
        forgetting.require_found(request, removed)
        return removed

    async def ExportMemory(
        self, request: pb.ExportMemoryRequest, context: Context
    ) -> AsyncIterator[pb.ExportMemoryResponse]:
        user = user_of(context)
        progress: export_import.Progress | None = export_import.Progress()
        while progress is not None:
            part, progress = await self._backend.read(user, export_import.export_part, progress)
            yield part

    async def ImportMemory(
        self, request: pb.ImportMemoryRequest, context: Context
    ) -> pb.ImportMemoryResponse:
        work = partial(export_import.import_records, most_bytes=self._max_message_bytes)
        response = await self._backend.write(user_of(context), work, request)
        await self._embedder.after_write(user_of(context), wait=False)
        return response

    async def Search(self, request: pb.SearchRequest, context: Context) -> pb.SearchResponse:
        return await self._backend.read(user_of(context), by_words.search, request)

    async def Gather(self, request: pb.GatherRequest, context: Context) -> pb.GatherResponse:
        user = user_of(context)
        self._embedder.catch_up(user)
        work = partial(gather, request=request)
        return await self._backend.read_index(user, self._embedder.encoder, work)

    async def GetMemoryStatus(
        self, request: pb.GetMemoryStatusRequest, context: Context
    ) -> pb.GetMemoryStatusResponse:
        return await self._embedder.status(user_of(context))

    async def PutDocuments(
        self, request: pb.PutDocumentsRequest, context: Context
    ) -> pb.PutDocumentsResponse:
        response = await self._backend.write(user_of(context), documents.put, request)
        await self._embedder.after_write(user_of(context), request.wait)
        return response

    async def DeleteDocuments(
        self, request: pb.DeleteDocumentsRequest, context: Context
    ) -> pb.DeleteDocumentsResponse:
        return await self._backend.write(user_of(context), documents.delete, request)

    async def ListDocuments(
        self, request: pb.ListDocumentsRequest, context: Context
    ) -> pb.ListDocumentsResponse:
        return await self._backend.read(user_of(context), documents.list_page, request)
