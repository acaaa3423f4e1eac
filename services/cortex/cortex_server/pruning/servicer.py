"""`RetentionService`."""

from typing import Any

import grpc

from cortex.v1.retention_pb2 import PruneRequest, PruneResponse
from cortex.v1.retention_pb2_grpc import RetentionServiceServicer
from cortex_common.errors import InvalidInput, NotReady
from cortex_common.users import require_admin, user_of

from ..runs.runs import Runs
from .pruner import Pruner


class RetentionServicer(RetentionServiceServicer):
    def __init__(self, runs: Runs, catch_up_days: int) -> None:
        self._runs, self._catch_up_days = runs, catch_up_days

    async def Prune(
        self, request: PruneRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> PruneResponse:
        if request.all_users:
            require_admin(context)
        if request.older_than_seconds <= 0:
            raise InvalidInput(
                "older_than_seconds: give the age from which runs go, such as 7776000 for 90 days."
            )
        await self._runs.ready()
        root, report = self._runs.finder.root, PruneResponse()
        for journal in root.all_users() if request.all_users else [root.for_user(user_of(context))]:
            pruner = Pruner(self._runs.deployment, journal, request, report)
            try:
                await pruner.prune(self._catch_up_days)
            except OSError as error:
                where = journal.relative(error.filename) if error.filename else "the journal"
                raise NotReady(
                    f"Pruning stopped at {where}: {error.strerror}. Mend that and prune again."
                ) from None
        return report
