"""The other replicas' runs: followed through mirrors, and steered through orders."""

from contextlib import AbstractAsyncContextManager

from cortex.v1.cortex_pb2 import ChatRequest

from ...runlog.live import LiveLog
from ..base import Peers
from .mirrors import Mirrors
from .orders import Orders


class OtherReplicas(Peers):
    def __init__(self, mirrors: Mirrors, orders: Orders) -> None:
        self._mirrors, self._orders = mirrors, orders

    def mirror(self, user: str, use_id: str) -> AbstractAsyncContextManager[LiveLog | None]:
        return self._mirrors.mirror(user, use_id)

    async def forward(self, user: str, use_id: str, order: ChatRequest) -> bool:
        return await self._orders.give(user, use_id, order)

    def subscribed(self, user: str) -> AbstractAsyncContextManager[None]:
        return self._mirrors.subscribed(user)
