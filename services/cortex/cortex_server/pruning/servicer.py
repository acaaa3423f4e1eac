"""`RetentionService`."""

from collections.abc import Awaitable, Callable
from typing import Any

import grpc

from cortex.v1.retention_pb2 import PruneRequest, PruneResponse
from cortex.v1.retention_pb2_grpc import RetentionServiceServicer
from cortex_common.errors import InvalidInput, NotReady
from cortex_common.users import require_admin, user_of

from ..deployment.base import Ownership
from ..runlog.finder import RunFinder
from .pruner import Pruner


class RetentionServicer(RetentionServiceServicer):
    def __init__(
        self,
        ready: Callable[[], Awaitable[None]],
        finder: RunFinder,
        ownership: Ownership,
        catch_up_days: int,
    ) -> None:
        self._ready, self._finder, self._ownership = ready, finder, ownership
        self._catch_up_days = catch_up_days

    async def Prune(
        self, request: PruneRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> PruneResponse:
        if request.all_users:
            require_admin(context)
        if request.older_than_seconds <= 0:
            raise InvalidInput(
                "older_than_seconds: give the age from which runs go, such as 7776000 for 90 days."
            )
        await self._ready()
        root, report = self._finder.root, PruneResponse()
        for journal in root.all_users() if request.all_users else [root.for_user(user_of(context))]:
            pruner = Pruner(self._finder, self._ownership, journal, request, report)
            try:
                await pruner.prune(self._catch_up_days)
            except OSError as error:
                where = journal.relative(error.filename) if error.filename else "the journal"
                raise NotReady(
                    f"Pruning stopped at {where}: {error.strerror}. Mend that and prune again."
                ) from None
        return report
