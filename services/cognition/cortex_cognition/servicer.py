"""CognitionService: read the question, gather candidates from memory, choose among them."""

import asyncio
from datetime import UTC, datetime
from typing import Any

import grpc
import structlog

from cortex.v1.cognition_pb2 import ContextItem, GetContextRequest, GetContextResponse
from cortex.v1.cognition_pb2_grpc import CognitionServiceServicer
from cortex_common.errors import Unavailable
from cortex_common.users import user_of

from . import ranking
from .budget import fit
from .lookup import MemoryLookup
from .question import Question, read_question

log = structlog.get_logger()


class CognitionServicer(CognitionServiceServicer):
    def __init__(self, memory: MemoryLookup) -> None:
        self._memory = memory

    async def GetContext(
        self, request: GetContextRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> GetContextResponse:
        # In a thread, since a query can be a megabyte long.
        question = await asyncio.to_thread(read_question, request, datetime.now(UTC))
        try:
            items = await self._candidates(user_of(context), question)
        except Unavailable as error:
            log.warning("no context", error=str(error))
            return GetContextResponse(error=str(error))
        return GetContextResponse(items=fit(items, question.limit, request.max_tokens))

    async def _candidates(self, user: str, question: Question) -> list[ContextItem]:
        """Distinct items, best first. Looks deeper if duplicates have crowded the others out."""
        for depth in question.depths():
            gathering = question.gathering(depth) if question.words else None
            found, listings = await self._memory.look_up(user, gathering, question.listings(depth))
            if question.periods:
                listings = [ranking.spread(listing) for listing in listings]
            candidates = ranking.in_turn(listings)
            if question.words:
                candidates = await asyncio.to_thread(ranking.rank, question, found, candidates)
            items = ranking.distinct(candidates)
            if len(items) >= question.limit or len(candidates) < depth:
                break
        return items
