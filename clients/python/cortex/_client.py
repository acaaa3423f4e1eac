"""The blocking client. Its rules are shared with the asyncio one; only the waiting differs."""

import json
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, Unpack

import grpc

from cortex import _batch, _messages
from cortex._batch import BatchRequest, BatchResult
from cortex._channels import Channels
from cortex._chat import Chat
from cortex._cursors import RunCursor, SubscriptionCursor
from cortex._errors import CortexError
from cortex._invoker import Invoker
from cortex._journal import JournalCalls
from cortex._memory import Memory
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
from cortex._transport import open_channel
from cortex.v1 import cognition_pb2, cortex_pb2, settings_pb2, talents_pb2, tools_pb2, usage_pb2
from cortex.v1.auth_pb2 import LoginRequest, LoginResponse, WhoAmIRequest, WhoAmIResponse
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request
from cortex.v1.schedule_pb2 import ThinkEvent, ThinkRequest

_WAKE_SECONDS = 0.1


class Client(JournalCalls):
    """A connection to a mesh, safe to share between threads.

    It calls `address`, the mesh on `journal`, `CORTEX_ADDRESS` or the default journal's mesh.
    `token` defaults to `CORTEX_TOKEN`, and `tls` to what the `CORTEX_TLS*` variables say.
    It waits `retry_seconds` for a mesh that went away, and `deadline_seconds` for one answer.
    """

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
        self._channels: Channels[grpc.Channel] = Channels(
            address, journal, open_channel, token, tls
        )
        self._invoker = Invoker(self._channels, retry_seconds, deadline_seconds)
        self.memory: Memory = Memory(self._invoker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    @property
    def address(self) -> str:
        """Where the client last knew Cortex to be."""
        return self._channels.address

    def close(self) -> None:
        """End every open call. The runs go on."""
        for channel in self._channels.release():
            channel.close()

    def login(self, user: str) -> LoginResponse:
        """A token for `user` from a mesh in `dev` auth. This client keeps its own."""
        return self._invoker.ask(lambda to: to.auth.Login, build(LoginRequest, user=user))

    def whoami(self) -> WhoAmIResponse:
        """Whom the mesh takes this client for."""
        return self._invoker.ask(lambda to: to.auth.WhoAmI, WhoAmIRequest())

    def spawn(
        self, prompt: str | Request = "", **fields: Unpack[RequestFields]
    ) -> cortex_pb2.SpawnResponse:
        """Start a run, and return once its request is on disk."""
        return self._invoker.ask(lambda to: to.cortex.Spawn, _messages.run_request(prompt, fields))

    def run(
        self,
        prompt: str | Request = "",
        *,
        follow_handoffs: bool = False,
        **fields: Unpack[RequestFields],
    ) -> Generator[Event, None, None]:
        """Start a run when iteration begins, and yield its events up to the terminal one."""
        request = _messages.run_request(prompt, fields)
        return self._invoker.follow(RunCursor(request, follow_handoffs))

    def watch(
        self, use_id: str, *, after_seq: int = 0, follow_handoffs: bool = False
    ) -> Generator[Event, None, None]:
        """Replay a run and follow it to its end, with no gap and no repeat."""
        request = build(cortex_pb2.WatchRequest, use_id=use_id, after_seq=after_seq)
        return self._invoker.follow(RunCursor(request, follow_handoffs))

    def subscribe(self, **filters: Unpack[EventFilters]) -> Generator[Event, None, None]:
        """Follow all runs, from when iteration begins or from `since_ts`."""
        request = build(cortex_pb2.SubscribeRequest, **filters)
        return self._invoker.follow(SubscriptionCursor(request))

    def cancel(self, use_id: str) -> cortex_pb2.RunInfo:
        """End a run, and describe it once it has ended."""
        request = build(cortex_pb2.CancelRequest, use_id=use_id)
        return self._invoker.ask(lambda to: to.cortex.Cancel, request)

    def chat(self) -> Chat:
        """Open a conversation. Unlike the other streams, it raises if the connection breaks."""
        return Chat(self._channels.stubs().cortex.Chat)

    def steer(self, use_id: str, text: str) -> cortex_pb2.RunInfo:
        """Give a run's model more to read at its next turn. A broken call is not made again."""
        request = build(cortex_pb2.SteerRequest, use_id=use_id, text=text)
        return self._invoker.ask(lambda to: to.cortex.Steer, request, ONCE)

    def approve(
        self, use_id: str, call_id: str = "", *, allow: bool = True, reason: str = ""
    ) -> cortex_pb2.RunInfo:
        """Answer a waiting tool call. `call_id` may be left out when only one waits."""
        request, codes = _messages.approve_request(use_id, call_id, allow, reason)
        return self._invoker.ask(lambda to: to.cortex.Approve, request, codes)

    def fork(
        self, use_id: str, prompt: str = "", **fields: Unpack[ForkFields]
    ) -> cortex_pb2.SpawnResponse:
        """Start a run, in a new session, from a place in another."""
        request = _messages.fork_request(use_id, prompt, fields)
        return self._invoker.ask(lambda to: to.cortex.Fork, request)

    def get_run(self, use_id: str) -> cortex_pb2.RunInfo:
        """Describe one run, with its result."""
        request = build(cortex_pb2.GetRunRequest, use_id=use_id)
        return self._invoker.ask(lambda to: to.cortex.GetRun, request)

    def list_runs(
        self, *, limit: int | None = None, **filters: Unpack[RunFilters]
    ) -> Iterator[cortex_pb2.RunInfo]:
        """Yield runs, newest first, fetching pages as they are needed."""
        pages = _messages.Pages(limit, filters)
        while (request := pages.next_request()) is not None:
            page = self._invoker.ask(lambda to: to.cortex.ListRuns, request)
            pages.turn(page)
            yield from page.runs

    def get_blob(self, use_id: str, sha256: str) -> bytes:
        """Fetch the content behind a `Blob` of one of the run's events."""
        request = build(cortex_pb2.GetBlobRequest, use_id=use_id, sha256=sha256)
        chunks = self._invoker.collect(lambda to: to.cortex.GetBlob, request)
        return b"".join(chunk.data for chunk in chunks)

    def search(self, query: str, **fields: Unpack[SearchFields]) -> list[cognition_pb2.ContextItem]:
        """Find passages of the journal and messages, best first."""
        request = build(cognition_pb2.GetContextRequest, query=query, **fields)
        return _messages.found_items(self._invoker.ask(lambda to: to.tools.SearchJournal, request))

    def talents(self) -> list[talents_pb2.TalentInfo]:
        """List every talent, broken ones included."""
        request = talents_pb2.ListTalentsRequest()
        return list(self._invoker.ask(lambda to: to.talents.ListTalents, request).talents)

    def tools(self) -> list[tools_pb2.ToolInfo]:
        """List the built-in tools."""
        answer = self._invoker.ask(lambda to: to.tools.ListTools, tools_pb2.ListToolsRequest())
        return list(answer.tools)

    def call_tool(
        self, tool: str, args: Mapping[str, Any] | None = None, *, facet: str | None = None
    ) -> Any:
        """Run a built-in tool and return its result. A call that broke is not made again."""
        request = _messages.tool_request(tool, args, facet)
        return json.loads(
            self._invoker.ask(lambda to: to.tools.CallTool, request, ONCE).result_json
        )

    def generate(
        self, prompt: str, *, schema: Schema | None = None, **fields: Unpack[RequestFields]
    ) -> str:
        """Make a bare model call and return its text. A run that fails raises `CortexError`."""
        outcome = self._outcome(generate_request(prompt, schema, fields))
        return outcome.text()

    def batch(
        self,
        requests: Iterable[BatchRequest],
        *,
        concurrency: int = 8,
        label: str = "",
        progress: Callable[[BatchResult], object] | None = None,
    ) -> Generator[BatchResult, None, None]:
        """Run many requests and yield their results in order.

        One that has completed before, under the same `label`, is not run again. `progress` is
        called as each ends, in any order and on another thread.
        """

        def work(item: _batch.Item) -> BatchResult:
            result = self._settle(item)
            if progress:
                progress(result)
            return result

        pending: deque[Future[BatchResult]] = deque()
        pool = ThreadPoolExecutor(max(concurrency, 1), "cortex-batch")
        try:
            for item in _batch.items(requests, concurrency, label):
                pending.append(pool.submit(work, item))
                if len(pending) >= concurrency + _batch.LOOKAHEAD:
                    yield _awaited(pending.popleft())
            while pending:
                yield _awaited(pending.popleft())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def think(
        self, day: str | None = None, **fields: Unpack[_messages.ThinkFields]
    ) -> Generator[ThinkEvent, None, None]:
        """Run a day's scheduled talents and yield the progress. If it breaks, call it again."""
        request = build(ThinkRequest, day=day, **fields)
        yield from self._invoker.stream(lambda to: to.schedule.Think, request, ONCE)

    def usage(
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
        return self._invoker.ask(lambda to: to.usage.GetUsage, request)

    def diagnose(self, provider: str | None = None) -> list[settings_pb2.Finding]:
        """Check the settings, services, providers, MCP servers and talents, or one provider."""
        if provider:
            request = settings_pb2.CheckProviderRequest(provider=provider)
            return [self._invoker.ask(lambda to: to.settings.CheckProvider, request)]
        answer = self._invoker.ask(lambda to: to.settings.Diagnose, settings_pb2.DiagnoseRequest())
        return list(answer.findings)

    def _outcome(self, request: Request, index: int | None = None) -> Outcome:
        outcome = Outcome(index)
        for event in self.run(request):
            if event.HasField("approval_requested"):
                outcome.observe_wait(event, self.get_run(event.use_id))
            elif outcome.needs_whole(event):
                outcome.observe_line(self.get_blob(event.use_id, event.full.sha256))
            else:
                outcome.observe(event)
        return outcome

    def _settle(self, item: _batch.Item) -> BatchResult:
        attempts, result = item.attempts(), None
        try:
            while result is None:
                result = item.result(self._outcome(next(attempts), item.index))
        except CortexError as error:
            return item.refused(error)
        return result


def _awaited(future: Future[BatchResult]) -> BatchResult:
    """A wait with no limit would sleep through a Ctrl-C that reached another thread."""
    while not future.done():
        wait([future], _WAKE_SECONDS)
    return future.result()
