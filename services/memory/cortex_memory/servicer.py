"""MemoryService: each call is one transaction on the caller's database."""

from typing import Any, TypeAlias

import grpc

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceServicer
from cortex_common.users import user_of

from . import documents, messages, search
from .databases import Databases

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"


class Memory(MemoryServiceServicer):
    """Words are indexed in the transaction that stores them, so `wait` has nothing to wait for."""

    def __init__(self, databases: Databases) -> None:
        self._databases = databases

    async def StoreMessages(
        self, request: pb.StoreMessagesRequest, context: Context
    ) -> pb.StoreMessagesResponse:
        return await self._databases.write(user_of(context), messages.store, request)

    async def GetHistory(
        self, request: pb.GetHistoryRequest, context: Context
    ) -> pb.GetHistoryResponse:
        return await self._databases.read(user_of(context), messages.history, request)

    async def Search(self, request: pb.SearchRequest, context: Context) -> pb.SearchResponse:
        return await self._databases.read(user_of(context), search.search, request)

    async def PutDocuments(
        self, request: pb.PutDocumentsRequest, context: Context
    ) -> pb.PutDocumentsResponse:
        return await self._databases.write(user_of(context), documents.put, request)

    async def DeleteDocuments(
        self, request: pb.DeleteDocumentsRequest, context: Context
    ) -> pb.DeleteDocumentsResponse:
        return await self._databases.write(user_of(context), documents.delete, request)

    async def ListDocuments(
        self, request: pb.ListDocumentsRequest, context: Context
    ) -> pb.ListDocumentsResponse:
        return await self._databases.read(user_of(context), documents.list_page, request)
