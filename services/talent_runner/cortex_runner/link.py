"""The runner's end of one `Execute` stream.

A gRPC message costs far more than what it carries. So nothing here sends at once: all that is
said before the run next waits goes up together.
"""

import asyncio
import hashlib
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence

from cortex.v1.event_pb2 import Error, Event, Info, Turn
from cortex.v1.request_pb2 import Blob
from cortex.v1.runner_pb2 import Ask, ExecuteRequest, ExecuteResponse, Outcome, Reply
from cortex_common.images import images_of


class Link:
    def __init__(self) -> None:
        # Bounded by one turn and its tool results, after which the run waits for Cortex.
        self._batch = ExecuteResponse()
        self._ready = asyncio.Event()
        self._ask_ids = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Reply]] = {}
        self._hung_up = False
        self._said: set[str] = set()
        # Leave to call the model came with the latest tool result.
        self.cleared = False

    def emit(self, event: Event) -> None:
        self._batch.events.append(event)
        self._ready.set()

    def say(self, message: str, code: str = "") -> None:
        """A note that has a code is given once, however often it comes up."""
        if message not in self._said:
            if code:
                self._said.add(message)
            self.emit(Event(info=Info(message=message, code=code)))

    def set_clock_stopped(self, stopped: bool) -> None:
        self._batch.clock_stopped = stopped
        self._ready.set()

    def store(self, data: bytes, media_type: str) -> Blob:
        """Send content that the next event refers to."""
        digest = hashlib.sha256(data).hexdigest()
        self._batch.blobs[digest] = data
        return Blob(sha256=digest, size=len(data), media_type=media_type)

    def with_images_stored(self, event: Event) -> Event:
        """The event for the log, which refers to each image rather than holding it."""
        if not images_of(event):
            return event
        stored = Event()
        stored.CopyFrom(event)
        for image in images_of(stored):
            if not image.HasField("blob"):
                image.blob.CopyFrom(self.store(image.data, image.media_type))
            image.ClearField("data")
        return stored

    def ask(self, ask: Ask) -> asyncio.Future[Reply]:
        ask.id = next(self._ask_ids)
        self._batch.asks.append(ask)
        self._ready.set()
        reply = self._waiting[ask.id] = asyncio.get_running_loop().create_future()
        self._end_if_unanswerable()
        return reply

    async def ask_to_call_model(self) -> Sequence[Turn]:
        """Wait for leave to call the model, and return the user turns that came meanwhile."""
        cleared, self.cleared = self.cleared, False
        return [] if cleared else (await self.ask(Ask(call_model=True))).turns

    def end(self, outcome: Outcome) -> None:
        self._batch.outcome.CopyFrom(outcome)
        self._ready.set()

    async def send(self, write: Callable[[ExecuteResponse], Awaitable[None]]) -> None:
        """Write batches, up to and including the one with the outcome."""
        while True:
            await self._ready.wait()
            self._ready.clear()
            batch, self._batch = self._batch, ExecuteResponse()
            await write(batch)
            if batch.HasField("outcome"):
                return

    async def receive(self, requests: AsyncIterator[ExecuteRequest]) -> None:
        async for request in requests:
            waiting = self._waiting.pop(request.reply.id, None)
            if waiting and not waiting.cancelled():
                waiting.set_result(request.reply)
        self._hung_up = True
        self._end_if_unanswerable()

    def _end_if_unanswerable(self) -> None:
        if self._hung_up and not all(reply.done() for reply in self._waiting.values()):
            problem = "Cortex closed its side of Execute while the runner needed an answer."
            self.end(Outcome(failed=Error(error=problem, code="internal")))
