"""The asyncio client. Its rules are shared with the blocking one; only the waiting differs."""

import asyncio
import json
import os
from collections import deque
from collections.abc import (
    AsyncGenerator,
    AsyncIterator,
    Callable,
    Iterable,
    Mapping,
    Sequence,
)
from contextlib import aclosing
from typing import Any, Self, Unpack

import grpc

from cortex import _batch, _messages
from cortex._batch import BatchRequest, BatchResult
from cortex._channels import Channels
from cortex._chat import AsyncChat
from cortex._cursors import RunCursor, SubscriptionCursor
from cortex._errors import CortexError
from cortex._invoker import AsyncInvoker
from cortex._journal import AsyncJournalCalls
from cortex._memory import AsyncMemory
from cortex._messages import (
    EventFilters,
    ForkFields,
    RequestFields,
    RunFilters,
    SearchFields,
    build,
)
from cortex._outcome import Outcome, Schema, generate_request
from cortex._retry import ONCE
from cortex._transport import open_aio_channel
from cortex.v1 import cognition_pb2, cortex_pb2, settings_pb2, talents_pb2, tools_pb2, usage_pb2
from cortex.v1.auth_pb2 import LoginRequest, LoginResponse, WhoAmIRequest, WhoAmIResponse
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request
from cortex.v1.schedule_pb2 import ThinkEvent, ThinkRequest


class AsyncClient(AsyncJournalCalls):
    """`Client` for asyncio: the same arguments and methods, for use in one event loop."""

    def __init__(
        self,
        address: str | None = None,
        *,
        journal: str | os.PathLike[str] | None = None,
        token: str | None = None,
        tls: grpc.ChannelCredentials | None = None,
        retry_seconds: float = 30,
        deadline_seconds: float = 300,
    ) -> None:
        self._channels: Channels[grpc.aio.Channel] = Channels(
            address, journal, open_aio_channel, token, tls
        )
        self._invoker = AsyncInvoker(self._channels, retry_seconds, deadline_seconds)
        self.memory: AsyncMemory = AsyncMemory(self._invoker)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    @property
    def address(self) -> str:
        """Where the client last knew Cortex to be."""
        return self._channels.address

    async def close(self) -> None:
        """End every open call. The runs go on."""
        for channel in self._channels.release():
            await channel.close()

    async def login(self, user: str) -> LoginResponse:
        """A token for `user` from a mesh in `dev` auth. This client keeps its own."""
        return await self._invoker.ask(lambda to: to.auth.Login, build(LoginRequest, user=user))

    async def whoami(self) -> WhoAmIResponse:
        """Whom the mesh takes this client for."""
        return await self._invoker.ask(lambda to: to.auth.WhoAmI, WhoAmIRequest())

    async def spawn(
        self, prompt: str | Request = "", **fields: Unpack[RequestFields]
    ) -> cortex_pb2.SpawnResponse:
        """Start a run, and return once its request is on disk."""
        request = _messages.run_request(prompt, fields)
        return await self._invoker.ask(lambda to: to.cortex.Spawn, request)

    def run(
        self,
        prompt: str | Request = "",
        *,
        follow_handoffs: bool = False,
        **fields: Unpack[RequestFields],
    ) -> AsyncGenerator[Event, None]:
        """Start a run when iteration begins, and yield its events up to the terminal one."""
        request = _messages.run_request(prompt, fields)
        return self._invoker.follow(RunCursor(request, follow_handoffs))

    def watch(
        self, use_id: str, *, after_seq: int = 0, follow_handoffs: bool = False
    ) -> AsyncGenerator[Event, None]:
        """Replay a run and follow it to its end, with no gap and no repeat."""
        request = build(cortex_pb2.WatchRequest, use_id=use_id, after_seq=after_seq)
        return self._invoker.follow(RunCursor(request, follow_handoffs))

    def subscribe(self, **filters: Unpack[EventFilters]) -> AsyncGenerator[Event, None]:
        """Follow all runs, from when iteration begins or from `since_ts`."""
        request = build(cortex_pb2.SubscribeRequest, **filters)
        return self._invoker.follow(SubscriptionCursor(request))

    async def cancel(self, use_id: str) -> cortex_pb2.RunInfo:
        """End a run, and describe it once it has ended."""
        request = build(cortex_pb2.CancelRequest, use_id=use_id)
        return await self._invoker.ask(lambda to: to.cortex.Cancel, request)

    def chat(self) -> AsyncChat:
        """Open a conversation. Unlike the other streams, it raises if the connection breaks."""
        return AsyncChat(self._channels.stubs().cortex.Chat)

    async def steer(self, use_id: str, text: str) -> cortex_pb2.RunInfo:
        """Give a run's model more to read at its next turn. A broken call is not made again."""
        request = build(cortex_pb2.SteerRequest, use_id=use_id, text=text)
        return await self._invoker.ask(lambda to: to.cortex.Steer, request, ONCE)

    async def approve(
        self, use_id: str, call_id: str = "", *, allow: bool = True, reason: str = ""
    ) -> cortex_pb2.RunInfo:
        """Answer a waiting tool call. `call_id` may be left out when only one waits."""
        request, codes = _messages.approve_request(use_id, call_id, allow, reason)
        return await self._invoker.ask(lambda to: to.cortex.Approve, request, codes)

    async def fork(
        self, use_id: str, prompt: str = "", **fields: Unpack[ForkFields]
    ) -> cortex_pb2.SpawnResponse:
        """Start a run, in a new session, from a place in another."""
        request = _messages.fork_request(use_id, prompt, fields)
        return await self._invoker.ask(lambda to: to.cortex.Fork, request)

    async def get_run(self, use_id: str) -> cortex_pb2.RunInfo:
        """Describe one run, with its result."""
        request = build(cortex_pb2.GetRunRequest, use_id=use_id)
        return await self._invoker.ask(lambda to: to.cortex.GetRun, request)

    async def list_runs(
        self, *, limit: int | None = None, **filters: Unpack[RunFilters]
    ) -> AsyncIterator[cortex_pb2.RunInfo]:
        """Yield runs, newest first, fetching pages as they are needed."""
        pages = _messages.Pages(limit, filters)
        while (request := pages.next_request()) is not None:
            page = await self._invoker.ask(lambda to: to.cortex.ListRuns, request)
            pages.turn(page)
            for run in page.runs:
                yield run

    async def get_blob(self, use_id: str, sha256: str) -> bytes:
        """Fetch the content behind a `Blob` of one of the run's events."""
        request = build(cortex_pb2.GetBlobRequest, use_id=use_id, sha256=sha256)
        chunks = await self._invoker.collect(lambda to: to.cortex.GetBlob, request)
        return b"".join(chunk.data for chunk in chunks)

    async def search(
        self, query: str, **fields: Unpack[SearchFields]
    ) -> list[cognition_pb2.ContextItem]:
        """Find passages of the journal and messages, best first."""
        request = build(cognition_pb2.GetContextRequest, query=query, **fields)
        answer = await self._invoker.ask(lambda to: to.tools.SearchJournal, request)
        return _messages.found_items(answer)

    async def talents(self) -> list[talents_pb2.TalentInfo]:
        """List every talent, broken ones included."""
        request = talents_pb2.ListTalentsRequest()
        answer = await self._invoker.ask(lambda to: to.talents.ListTalents, request)
        return list(answer.talents)

    async def tools(self) -> list[tools_pb2.ToolInfo]:
        """List the built-in tools."""
        answer = await self._invoker.ask(
            lambda to: to.tools.ListTools, tools_pb2.ListToolsRequest()
        )
        return list(answer.tools)

    async def call_tool(
        self, tool: str, args: Mapping[str, Any] | None = None, *, facet: str | None = None
    ) -> Any:
        """Run a built-in tool and return its result. A call that broke is not made again."""
        request = _messages.tool_request(tool, args, facet)
        answer = await self._invoker.ask(lambda to: to.tools.CallTool, request, ONCE)
        return json.loads(answer.result_json)

    async def generate(
        self, prompt: str, *, schema: Schema | None = None, **fields: Unpack[RequestFields]
    ) -> str:
        """Make a bare model call and return its text. A run that fails raises `CortexError`."""
        outcome = await self._outcome(generate_request(prompt, schema, fields))
        return outcome.text()

    async def batch(
        self,
        requests: Iterable[BatchRequest],
        *,
        concurrency: int = 8,
        label: str = "",
        progress: Callable[[BatchResult], object] | None = None,
    ) -> AsyncGenerator[BatchResult, None]:
        """Run many requests and yield their results in order.

        One that has completed before, under the same `label`, is not run again. `progress` is
        called as each ends, in any order.
        """
        slots = asyncio.Semaphore(max(concurrency, 1))

        async def work(item: _batch.Item) -> BatchResult:
            async with slots:
                result = await self._settle(item)
            if progress:
                progress(result)
            return result

        # No task group: one may not stay open across a `yield`.
        pending: deque[asyncio.Task[BatchResult]] = deque()
        try:
            for item in _batch.items(requests, concurrency, label):
                pending.append(asyncio.create_task(work(item)))
                if len(pending) >= concurrency + _batch.LOOKAHEAD:
                    yield await pending.popleft()
            while pending:
                yield await pending.popleft()
        finally:
            for task in pending:
                task.cancel()
            await asyncio.gather(*pending, return_exceptions=True)

    async def think(
        self, day: str | None = None, **fields: Unpack[_messages.ThinkFields]
    ) -> AsyncGenerator[ThinkEvent, None]:
        """Run a day's scheduled talents and yield the progress. If it breaks, call it again."""
        request = build(ThinkRequest, day=day, **fields)
        stream = self._invoker.stream(lambda to: to.schedule.Think, request, ONCE)
        async with aclosing(stream):
            async for event in stream:
                yield event

    async def usage(
        self,
        *,
        day_from: str | None = None,
        day_to: str | None = None,
        group_by: Sequence[str] | None = None,
    ) -> usage_pb2.GetUsageResponse:
        """Add up tokens and cost by any of "day", "talent" and "model"."""
        request = build(
            usage_pb2.GetUsageRequest, day_from=day_from, day_to=day_to, group_by=group_by
        )
        return await self._invoker.ask(lambda to: to.usage.GetUsage, request)

    async def diagnose(self, provider: str | None = None) -> list[settings_pb2.Finding]:
        """Check the settings, services, providers, MCP servers and talents, or one provider."""
        if provider:
            check = settings_pb2.CheckProviderRequest(provider=provider)
            return [await self._invoker.ask(lambda to: to.settings.CheckProvider, check)]
        request = settings_pb2.DiagnoseRequest()
        answer = await self._invoker.ask(lambda to: to.settings.Diagnose, request)
        return list(answer.findings)

    async def _outcome(self, request: Request, index: int | None = None) -> Outcome:
        outcome = Outcome(index)
        async for event in self.run(request):
            if event.HasField("approval_requested"):
                outcome.observe_wait(event, await self.get_run(event.use_id))
            elif outcome.needs_whole(event):
                outcome.observe_line(await self.get_blob(event.use_id, event.full.sha256))
            else:
                outcome.observe(event)
        return outcome

    async def _settle(self, item: _batch.Item) -> BatchResult:
        attempts, result = item.attempts(), None
        try:
            while result is None:
                result = item.result(await self._outcome(next(attempts), item.index))
        except CortexError as error:
            return item.refused(error)
        return result
