"""`CortexService`."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any

import grpc

from cortex.lines import KINDS
from cortex.v1 import cortex_pb2 as api
from cortex.v1.cortex_pb2_grpc import CortexServiceServicer
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request
from cortex_common import paging
from cortex_common.errors import InvalidInput, NotFound, quoted, suggest
from cortex_common.users import caller_of, user_of

from ..journal.paths import check_day
from ..runlog.finder import RunFinder
from ..runlog.index import FILTERS
from ..runlog.oversize import blobs_of
from ..runlog.run_info import STATUSES
from .chat import Chat
from .runs import Runs

Context = grpc.aio.ServicerContext[Any, Any]
_CHUNK_BYTES = 2**20


class CortexServicer(CortexServiceServicer):
    def __init__(self, runs: Runs, finder: RunFinder) -> None:
        self._runs, self._finder = runs, finder

    async def Spawn(self, request: Request, context: Context) -> api.SpawnResponse:
        info = await self._runs.spawn(await self._user(context), request)
        return api.SpawnResponse(use_id=info.use_id, session_id=info.session_id)

    async def Watch(self, request: api.WatchRequest, context: Context) -> AsyncIterator[Event]:
        if request.after_seq < 0:
            raise InvalidInput("after_seq: it is negative. Use 0, or the last seq that you saw.")
        events = self._runs.watch(await self._user(context), request.use_id, request.after_seq)
        async with contextlib.aclosing(events):
            async for event in events:
                yield event

    async def Run(self, request: Request, context: Context) -> AsyncIterator[Event]:
        user = await self._user(context)
        info = await self._runs.spawn(user, request)
        async with contextlib.aclosing(self._runs.watch(user, info.use_id)) as events:
            async for event in events:
                yield event

    async def Subscribe(
        self, request: api.SubscribeRequest, context: Context
    ) -> AsyncIterator[Event]:
        for kind in request.kinds:
            _require_one_of("kinds", kind, KINDS)
        user = await self._user(context)
        filters = self._filters(user, request)
        since_ts = request.since_ts if request.HasField("since_ts") else None
        async with self._runs.subscribe(user, filters, request.kinds, since_ts) as events:
            # The headers tell the caller that nothing from here on will be missed.
            await context.send_initial_metadata(())
            async for event in events:
                yield event

    async def Chat(  # type: ignore[override]
        self, request_iterator: AsyncIterator[api.ChatRequest], context: Context
    ) -> None:
        await Chat(self._runs, await self._user(context), context.write).hold(request_iterator)

    async def Steer(self, request: api.SteerRequest, context: Context) -> api.RunInfo:
        return await self._runs.steer(await self._user(context), request.use_id, request.text)

    async def Approve(self, request: api.ApproveRequest, context: Context) -> api.RunInfo:
        return await self._runs.approve(await self._user(context), request)

    async def Fork(self, request: api.ForkRequest, context: Context) -> api.SpawnResponse:
        info = await self._runs.fork(await self._user(context), request)
        return api.SpawnResponse(use_id=info.use_id, session_id=info.session_id)

    async def Cancel(self, request: api.CancelRequest, context: Context) -> api.RunInfo:
        return await self._runs.cancel(await self._user(context), request.use_id)

    async def GetBlob(
        self, request: api.GetBlobRequest, context: Context
    ) -> AsyncIterator[api.BlobChunk]:
        user = await self._user(context)
        path = self._finder.journal(user).blob(request.sha256)
        await self._runs.get(user, request.use_id)
        events, admin = self._runs.so_far(user, request.use_id), caller_of(context).admin
        # The blob of an error that was cut short holds its trace, which only admins may see.
        held = {sha async for e in events if admin or not e.error.trace for sha in blobs_of(e)}
        if request.sha256 not in held or not path.is_file():
            raise NotFound(f"sha256: run {request.use_id} has no such blob.")
        with path.open("rb") as file:
            while data := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                yield api.BlobChunk(data=data)

    async def GetRun(self, request: api.GetRunRequest, context: Context) -> api.RunInfo:
        return await self._runs.get(await self._user(context), request.use_id)

    async def ListRuns(
        self, request: api.ListRunsRequest, context: Context
    ) -> api.ListRunsResponse:
        size = paging.size_of(request.page_size, 50, 1000)
        user, before = await self._user(context), paging.position_in(request.page_token, _position)
        runs = await self._finder.newest(user, self._filters(user, request), size + 1, before)
        page, token = paging.first_page(runs, size, lambda run: f"{run.ts}:{run.use_id}")
        return api.ListRunsResponse(runs=page, next_page_token=token)

    async def _user(self, context: Context) -> str:
        await self._runs.ready()
        return user_of(context)

    def _filters(
        self, user: str, request: api.ListRunsRequest | api.SubscribeRequest
    ) -> dict[str, str]:
        filters = {key: value for key in FILTERS if (value := getattr(request, key, ""))}
        if "day" in filters:
            today = datetime.now(self._finder.timezone(user)).date()
            filters["day"] = check_day(filters["day"], today)
        if "status" in filters:
            _require_one_of("status", filters["status"], STATUSES)
        return filters


def _require_one_of(field: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InvalidInput(f"{field}: {quoted(value)} is not known.{suggest(value, choices)}")


def _position(token: str) -> tuple[int, str]:
    if match := re.fullmatch(r"([0-9]{1,18}):(.+)", token):
        return int(match[1]), match[2]
    raise ValueError(token)
