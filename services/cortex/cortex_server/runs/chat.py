"""One `Chat` stream: messages become runs of one session, and their events come back in order."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable

from cortex.v1.cortex_pb2 import ChatRequest
from cortex.v1.event_pb2 import Error, Event
from cortex.v1.request_pb2 import Request
from cortex_common.errors import CortexError, InvalidInput, NotReady, status_of

from ..runlog.run_info import ENDED
from .runs import Runs


class Chat:
    def __init__(self, runs: Runs, user: str, write: Callable[[Event], Awaitable[None]]) -> None:
        self._runs, self._user, self._write = runs, user, write
        self._session_id = ""
        # Runs whose events have not all been sent. The queue of runs bounds them, and a caller
        # that does not read holds up only its own stream.
        self._unsent: deque[str] = deque()
        self._queued = asyncio.Event()
        self._writing = asyncio.Lock()
        self._half_closed = False

    async def hold(self, requests: AsyncIterator[ChatRequest]) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_runs())
                async for request in requests:
                    await self._take(request)
                self._half_closed = True
                self._queued.set()
        except ExceptionGroup as group:
            raise group.exceptions[0] from None

    async def _take(self, request: ChatRequest) -> None:
        try:
            match request.WhichOneof("kind"):
                case "message":
                    await self._start(request.message)
                case "steer":
                    await self._steer(request.steer)
                case "approve":
                    request.approve.use_id = request.approve.use_id or await self._current()
                    await self._runs.approve(self._user, request.approve)
                case "cancel":
                    # A cancel that comes just after the answer is no mistake of the caller's.
                    with contextlib.suppress(NotReady):
                        use_id = request.cancel.use_id or await self._current()
                        await self._runs.cancel(self._user, use_id)
                case _:
                    raise InvalidInput("kind: set one of message, steer, approve and cancel.")
        except CortexError as error:
            refusal = Error(error=str(error), code=status_of(error).lower())
            await self._send(Event(ts=time.time_ns() // 1_000_000, error=refusal))

    async def _start(self, message: Request) -> None:
        if self._session_id and message.session_id not in ("", self._session_id):
            raise InvalidInput(
                f"session_id: this stream holds session {self._session_id!r}. Open another stream."
            )
        message.session_id = message.session_id or self._session_id
        info = await self._runs.spawn(self._user, message)
        self._session_id = self._session_id or info.session_id
        self._unsent.append(info.use_id)
        self._queued.set()

    async def _steer(self, text: str) -> None:
        try:
            await self._runs.steer(self._user, await self._current(), text)
        except NotReady:
            await self._start(Request(prompt=text))

    async def _current(self) -> str:
        for use_id in list(self._unsent):
            if (info := await self._runs.end_of_chain(self._user, use_id)).status not in ENDED:
                return info.use_id
        raise NotReady("No run of this chat is under way. Send a message first.")

    async def _send_runs(self) -> None:
        while self._unsent or not self._half_closed:
            if not self._unsent:
                self._queued.clear()
                await self._queued.wait()
                continue
            chain = self._runs.watch_chain(self._user, self._unsent[0])
            async with contextlib.aclosing(chain) as events:
                async for event in events:
                    await self._send(event)
            self._unsent.popleft()

    async def _send(self, event: Event) -> None:
        async with self._writing:
            await self._write(event)
