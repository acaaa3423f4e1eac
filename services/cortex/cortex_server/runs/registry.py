"""All that a user can do with runs, live or finished."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence

from cortex.lines import kind_of
from cortex.v1.cortex_pb2 import ApproveRequest, ForkRequest, RunInfo
from cortex.v1.event_pb2 import Approval, Error, Event
from cortex.v1.request_pb2 import Request
from cortex_common.errors import CortexError, InvalidInput, NotFound, NotReady, quoted

from ..journal.paths import check_folder_name
from ..journal.writing import Syncer
from .admission import Admission
from .archive import Archive
from .feed import Feed, Subscription, in_time_order
from .host import Host
from .life import Run
from .log import Outlets, RunLog
from .sessions import fork_request
from .summary import ENDED
from .validation import check_size


class Runs:
    def __init__(self, host: Host, archive: Archive) -> None:
        self._settings, self.archive = host.settings, archive
        self._feed = Feed()
        self._admission = Admission(host, archive, Outlets(Syncer(), self._on_published))
        self._deciding = asyncio.Lock()
        self.opened = asyncio.Event()

    async def open(self) -> None:
        await self._admission.resume_all()
        self.opened.set()

    async def close(self) -> None:
        await self._admission.drain()

    async def spawn(self, user: str, request: Request) -> RunInfo:
        if request.HasField("fork_from"):
            raise InvalidInput("fork_from: only Fork sets it. Call Fork instead.")
        return await self._admission.spawn(user, request)

    async def fork(self, user: str, fork: ForkRequest) -> RunInfo:
        original = await self.get(user, fork.use_id)
        events = await self.archive.events(user, fork.use_id)
        return await self._admission.spawn(user, fork_request(fork, original, events))

    async def watch(
        self, user: str, use_id: str, after_seq: int = 0
    ) -> AsyncGenerator[Event, None]:
        if run := self._find(user, use_id):
            events = run.log.follow(after_seq)
        else:
            events = (await self.archive.log_file(user, use_id)).replay(after_seq)
        async with contextlib.aclosing(events):
            async for event in events:
                yield event

    @contextlib.asynccontextmanager
    async def subscribe(
        self, user: str, filters: Mapping[str, str], kinds: Sequence[str], since_ts: int | None
    ) -> AsyncIterator[AsyncIterator[Event]]:
        """No event published after this is entered is missed."""
        subscription = Subscription(filters, kinds)

        async def events() -> AsyncIterator[Event]:
            if since_ts is not None:
                runs = self.archive.index.changed_since(user, since_ts, filters)
                async for event in in_time_order(runs, lambda use_id: self.so_far(user, use_id)):
                    if event.ts >= since_ts and subscription.wants(event):
                        yield event
            async for event in subscription.events():
                yield event

        with self._feed.attached(user, subscription):
            for (owner, _), run in self._admission.live.items():
                if owner == user and run.log.text:
                    subscription.offer(run.log, run.log.deltas(run.log.text, replace=True))
            yield events()

    async def steer(self, user: str, use_id: str, text: str) -> RunInfo:
        check_size("text", text, self._settings)
        if not text.strip():
            raise InvalidInput("text: it is empty. Say what the model should know.")
        if (run := self._find(user, use_id)) is None:
            await self.get(user, use_id)
            raise NotReady(f"use_id: run {use_id} is not under way. Send a new message instead.")
        run.steer(text)
        return await self.get(user, use_id)

    async def approve(self, user: str, request: ApproveRequest) -> RunInfo:
        check_size("reason", request.reason, self._settings)
        await asyncio.shield(self._admission.own(self._decide(user, request)))
        return await self.get(user, request.use_id)

    async def cancel(self, user: str, use_id: str) -> RunInfo:
        if run := self._find(user, use_id):
            run.clock.stop(Error(code="cancelled", error="The run was cancelled."))
            await run.log.until(lambda: run.log.ended)
        info = await self.get(user, use_id)
        if info.status not in ENDED:
            (await self.archive.log_file(user, use_id)).require_ours("cancelled")
        return info

    async def get(self, user: str, use_id: str) -> RunInfo:
        if run := self._find(user, use_id):
            info = RunInfo(watchers=run.log.watchers)
            info.MergeFrom(run.log.info)
            return info
        return await self.archive.describe(user, use_id)

    async def so_far(self, user: str, use_id: str) -> AsyncIterator[Event]:
        """A run's events up to now. None if it is unknown."""
        with contextlib.suppress(CortexError):
            if run := self._find(user, use_id):
                for event in await run.log.published():
                    yield event
            else:
                async for event in (await self.archive.log_file(user, use_id)).replay():
                    yield event

    async def _decide(self, user: str, request: ApproveRequest) -> None:
        async with self._deciding:
            waiting = list((await self.get(user, request.use_id)).waiting_call_ids)
            call_id = request.call_id or (waiting[0] if len(waiting) == 1 else "")
            if call_id in waiting and (run := self._find(user, request.use_id)):
                decision = Approval(call_id=call_id, allow=request.allow, reason=request.reason)
                return await run.log.append(Event(approval=decision), durable=True)
        hint = f"Waiting: {', '.join(waiting)}." if waiting else "No call of this run is waiting."
        async for event in self.so_far(user, request.use_id):
            if call_id and event.approval.call_id == call_id:
                if event.approval.allow == request.allow:
                    return None
                raise NotReady(f"call_id: {call_id} has already been decided the other way.")
        if not waiting:
            raise NotReady(f"use_id: {hint}")
        if not call_id:
            raise InvalidInput(f"call_id: several calls are waiting, so name one. {hint}")
        raise NotFound(f"call_id: {quoted(call_id)} is not waiting for approval. {hint}")

    def _find(self, user: str, use_id: str) -> Run | None:
        return self._admission.live.get((user, check_folder_name(use_id, "use_id")))

    def _on_published(self, run_log: RunLog, events: Sequence[Event]) -> None:
        if events and kind_of(events[0]) != "delta":
            self.archive.record(run_log.journal.user, run_log.info)
        self._feed.publish(run_log, events)
