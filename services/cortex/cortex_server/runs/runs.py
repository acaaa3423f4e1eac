"""All that a user can do with runs: live, on another replica, or finished."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence

from cortex.v1.cortex_pb2 import ApproveRequest, CancelRequest, ChatRequest, ForkRequest, RunInfo
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput, NotFound, NotReady, Unavailable, quoted
from cortex_common.events import follow_handoffs

from ..deployment.base import Peers
from ..journal.paths import check_folder_name
from ..planning.validation import check_size
from ..runlog.feed import Feed, Subscription, in_time_order
from ..runlog.finder import RunFinder
from ..runlog.live import LiveLog
from ..runlog.request_ids import refuse_own
from ..runlog.run_info import ENDED
from ..settings import CortexSettings
from .active import ActiveRuns
from .sessions import fork_request


class Runs:
    def __init__(
        self,
        settings: CortexSettings,
        active: ActiveRuns,
        finder: RunFinder,
        feed: Feed,
        peers: Peers,
    ) -> None:
        self._settings, self._active = settings, active
        self._finder, self._feed, self._peers = finder, feed, peers
        # Set once the deployment is open.
        self.opened = asyncio.Event()

    async def ready(self) -> None:
        """Calls wait while a large journal is first indexed, but not long for a database."""
        if not self.opened.is_set():
            try:
                await asyncio.wait_for(
                    self.opened.wait(), 10 if self._settings.database_url else None
                )
            except TimeoutError:
                raise Unavailable("Cortex is still waiting for its database. Try again.") from None

    async def spawn(self, user: str, request: Request) -> RunInfo:
        if request.HasField("fork_from"):
            raise InvalidInput("fork_from: only Fork sets it. Call Fork instead.")
        refuse_own(request.request_id)
        return await self._active.spawn(user, request)

    async def spawn_scheduled(self, user: str, request: Request) -> RunInfo:
        return await self._active.spawn(user, request)

    async def fork(self, user: str, fork: ForkRequest) -> RunInfo:
        refuse_own(fork.request_id)
        await self.get(user, fork.use_id)
        events = await self._finder.events(user, fork.use_id)
        return await self._active.spawn(user, fork_request(fork, events))

    async def watch(
        self, user: str, use_id: str, after_seq: int = 0
    ) -> AsyncGenerator[Event, None]:
        self._active.demand(user, use_id)
        while True:
            async with self._live(user, use_id) as live:
                if live:
                    events = live.follow(after_seq)
                else:
                    events = (await self._finder.log_file(user, use_id)).replay(after_seq)
                async with contextlib.aclosing(events):
                    async for event in events:
                        yield event
                        after_seq = event.seq or after_seq
            if not (live and live.moved):
                return

    def watch_chain(self, user: str, use_id: str) -> AsyncGenerator[Event, None]:
        """As `watch`, and on through the runs that it hands off to."""
        return follow_handoffs(lambda link: contextlib.aclosing(self.watch(user, link)), use_id)

    @contextlib.asynccontextmanager
    async def subscribe(
        self, user: str, filters: Mapping[str, str], kinds: Sequence[str], since_ts: int | None
    ) -> AsyncIterator[AsyncIterator[Event]]:
        """No event published after this is entered is missed."""
        subscription = Subscription(filters, kinds)

        async def events() -> AsyncIterator[Event]:
            if since_ts is not None:
                runs = await self._finder.index.changed_since(user, since_ts, filters)
                async for event in in_time_order(runs, lambda use_id: self.so_far(user, use_id)):
                    if event.ts >= since_ts and subscription.wants(event):
                        yield event
            async for event in subscription.events():
                yield event

        async with self._peers.subscribed(user):
            with self._feed.attached(user, subscription):
                for run_log in self._active.logs_of(user):
                    if run_log.text:
                        subscription.offer(run_log, run_log.deltas(run_log.text, replace=True))
                yield events()

    async def steer(self, user: str, use_id: str, text: str) -> RunInfo:
        check_size("text", text, self._settings)
        if not text.strip():
            raise InvalidInput("text: it is empty. Say what the model should know.")
        taken = await self._order(user, use_id, ChatRequest(steer=text))
        info = await self.get(user, use_id)
        if not taken:
            raise NotReady(f"use_id: run {use_id} is not under way. Send a new message instead.")
        return info

    async def approve(self, user: str, request: ApproveRequest) -> RunInfo:
        check_size("reason", request.reason, self._settings)
        use_id = request.use_id
        waiting = list((await self.get(user, use_id)).waiting_call_ids)
        hint = f"Waiting: {', '.join(waiting)}." if waiting else "No call of this run is waiting."
        if not request.call_id and len(waiting) > 1:
            raise InvalidInput(f"call_id: several calls are waiting, so name one. {hint}")
        call_id = request.call_id = request.call_id or "".join(waiting)
        if call_id in waiting:
            await self._order(user, use_id, ChatRequest(approve=request))
        # The log has the last word, since another decision may have come first.
        decisions = [event.approval async for event in self.so_far(user, use_id)]
        if decision := next((d for d in decisions if call_id and d.call_id == call_id), None):
            if decision.allow != request.allow:
                raise NotReady(f"call_id: {call_id} has already been decided the other way.")
            return await self.get(user, use_id)
        if waiting and call_id not in waiting:
            raise NotFound(f"call_id: {quoted(call_id)} is not waiting for approval. {hint}")
        raise NotReady("use_id: no call of this run is waiting.")

    async def cancel(self, user: str, use_id: str) -> RunInfo:
        await self._order(user, use_id, ChatRequest(cancel=CancelRequest()))
        info = await self.get(user, use_id)
        if info.status not in ENDED:
            (await self._finder.log_file(user, use_id)).require_ours("cancelled")
            raise Unavailable(f"Run {use_id} could not be reached. Try again.")
        return info

    async def get(self, user: str, use_id: str) -> RunInfo:
        async with self._live(user, use_id) as live:
            if live is None or live.ended:
                return await self._finder.describe(user, use_id)
            info = RunInfo(watchers=live.watchers)
            info.MergeFrom(live.info)
            return info

    async def end_of_chain(self, user: str, use_id: str) -> RunInfo:
        """The latest run that this one has led to by handoffs, or else itself."""
        while (info := await self.get(user, use_id)).handoff_to:
            use_id = info.handoff_to
        return info

    async def so_far(self, user: str, use_id: str) -> AsyncIterator[Event]:
        """A run's events up to now. None if it is unknown."""
        with contextlib.suppress(NotFound):
            async with self._live(user, use_id) as live:
                published = await live.published() if live else None
            for event in published or ():
                yield event
            if published is None:
                async for event in (await self._finder.log_file(user, use_id)).replay():
                    yield event

    async def _order(self, user: str, use_id: str, order: ChatRequest) -> bool:
        """False if the run is not under way."""
        if self._active.log_of(user, check_folder_name(use_id, "use_id")):
            await self._active.apply(user, use_id, order)
            return True
        return await self._peers.forward(user, use_id, order)

    @contextlib.asynccontextmanager
    async def _live(self, user: str, use_id: str) -> AsyncIterator[LiveLog | None]:
        run_log = self._active.log_of(user, check_folder_name(use_id, "use_id"))
        if run_log and not run_log.moved:
            yield run_log
            return
        if self._active.drained:
            # Its file would replay as if the run had ended where it was left.
            raise Unavailable("Cortex is stopping. Call again once it is back.")
        async with self._peers.mirror(user, use_id) as mirror:
            yield mirror
