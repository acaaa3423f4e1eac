"""`UsageService`."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import grpc

from cortex.v1.usage_pb2 import GetUsageRequest, GetUsageResponse
from cortex.v1.usage_pb2_grpc import UsageServiceServicer
from cortex_common.errors import InvalidInput, quoted, suggest
from cortex_common.users import user_of

from ..journal.paths import Journal, check_day
from .totals import GROUPINGS, add_up, logged_days


class UsageServicer(UsageServiceServicer):
    def __init__(self, root: Journal, timezone: Callable[[Journal], ZoneInfo]) -> None:
        self._root, self._timezone = root, timezone

    async def GetUsage(
        self, request: GetUsageRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> GetUsageResponse:
        journal = self._root.for_user(user_of(context))
        today = datetime.now(self._timezone(journal)).date()
        first = request.day_from and check_day(request.day_from, today, "day_from")
        last = request.day_to and check_day(request.day_to, today, "day_to")
        if last and first > last:
            raise InvalidInput(f"day_from: {first} is after day_to, {last}. Swap them.")
        group_by = list(dict.fromkeys(request.group_by or GROUPINGS))
        for name in group_by:
            if name not in GROUPINGS:
                hint = suggest(name, GROUPINGS)
                raise InvalidInput(f"group_by: {quoted(name)} is not known.{hint}")
        days = await asyncio.to_thread(logged_days, journal, first, last)
        return await asyncio.to_thread(add_up, journal, days, group_by)
