"""`GET /output/stream`: the answers in the caller's conversations, as server-sent events."""

import contextlib
import json
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Response

from cortex.lines import TERMINAL, kind_of
from cortex.v1.cortex_pb2 import GetRunRequest, ListRunsRequest, SubscribeRequest, WatchRequest
from cortex.v1.event_pb2 import Event

from ...refusals import Refusal
from ...streaming import Relayed
from ...upstream import Caller, Stream, browser_of
from ..identity import identify
from .cursor import Cursor
from .pieces import AnswerPieces

router = APIRouter(tags=["conversations"])
_NEWS = ("info", "fallback", "approval_requested", "approval")
_KINDS = ("start", "delta", "turn", *_NEWS, *TERMINAL)
_WAITS_TOLD = 100
_ENDED_KEPT = 10_000


class EventStream(Response):
    """Names the media type in the OpenAPI document."""

    media_type = "text/event-stream"


@router.get("/output/stream", response_class=EventStream)
async def follow(
    caller: Annotated[Caller, Depends(browser_of)],
    conversation_id: str = "",
    last_event_id: str = "",
    resumed_at: Annotated[str, Header(alias="Last-Event-ID")] = "",
) -> Response:
    """`output` events while an answer is written, with any notes and waits, then `done`."""
    who = await identify(caller)
    request = SubscribeRequest(chat_id=conversation_id, kinds=_KINDS)
    # The header wins: a browser that reconnects sends it along with the address it began with.
    if place := resumed_at or last_event_id:
        cursor = Cursor.parse(place)
        request.since_ts = cursor.since_ts
    else:
        cursor = Cursor(time.time_ns() // 1_000_000)
    stream = await caller.open(caller.upstream.runs.Subscribe, request)
    frames = _Output(caller, who.sub, cursor).frames(stream, conversation_id)
    return Relayed(stream, frames, EventStream.media_type)


class _Output:
    def __init__(self, caller: Caller, user_id: str, cursor: Cursor) -> None:
        self._caller, self._user_id, self._cursor = caller, user_id, cursor
        self._answers: dict[str, AnswerPieces] = {}
        # A run that ends during the replay comes twice, maybe after the cursor has dropped it.
        self._ended: dict[str, None] = {}

    async def frames(self, stream: Stream[Event], conversation_id: str) -> AsyncIterator[str]:
        # So that a client which is cut off before its first answer can resume too.
        yield f"id: {self._cursor}\n\n"
        try:
            for earlier in await self._news_of_waits(conversation_id):
                yield await self._frames_of(earlier)
            async for event in stream:
                if event is None:
                    yield ": heartbeat\n\n"
                elif text := await self._frames_of(event):
                    yield text
        except Refusal as refusal:
            yield _data({"type": "error", "code": refusal.code, "detail": refusal.detail})

    async def _news_of_waits(self, conversation_id: str) -> list[Event]:
        """From the runs that stand still, of which a new connection would hear nothing."""
        runs, news = self._caller.upstream.runs, []
        # A rate limit, or a log deleted meanwhile, must not cost the client its answers.
        with contextlib.suppress(Refusal):
            for status in ("waiting", "queued"):
                query = ListRunsRequest(
                    chat_id=conversation_id, status=status, page_size=_WAITS_TOLD
                )
                for run in reversed((await self._caller.ask(runs.ListRuns, query)).runs):
                    if run.chat_id and run.last_seq > 1:
                        news += await self._news_so_far(run.use_id, run.last_seq)
        return news

    async def _news_so_far(self, use_id: str, last_seq: int) -> list[Event]:
        watch, news = self._caller.upstream.runs.Watch, []
        async with self._caller.events(watch, WatchRequest(use_id=use_id)) as events:
            async for event in events:
                if kind_of(event) in _NEWS:
                    news.append(event)
                if event.seq >= last_seq:
                    break
        return news

    async def _frames_of(self, event: Event) -> str:
        if event.use_id in self._ended or self._cursor.has(event.use_id):
            return ""
        answer = await self._answer_of(event)
        ends = kind_of(event) in TERMINAL
        if ends:
            del self._answers[event.use_id]
            self._ended[event.use_id] = None
            if len(self._ended) > _ENDED_KEPT:
                del self._ended[next(iter(self._ended))]
        if not answer.conversation_id:
            return ""
        if event.HasField("approval_requested"):  # What is approved must have been seen whole.
            event = await self._caller.whole(event)
        if not ends:
            return "".join(map(_data, answer.pieces(event)))
        *rest, done = answer.pieces(await self._caller.whole(event))
        self._cursor.add(event.use_id, event.ts)
        return "".join([*map(_data, rest), f"id: {self._cursor}\n", _data(done)])

    async def _answer_of(self, event: Event) -> AnswerPieces:
        if event.use_id not in self._answers:
            chat_id = event.start.chat_id
            if not event.HasField("start"):
                request = GetRunRequest(use_id=event.use_id)
                try:
                    chat_id = (
                        await self._caller.ask(self._caller.upstream.runs.GetRun, request)
                    ).chat_id
                except Refusal as refusal:
                    if refusal.code != "NOT_FOUND":  # Its log has been deleted since.
                        raise
            self._answers[event.use_id] = AnswerPieces(self._user_id, chat_id)
        return self._answers[event.use_id]


def _data(piece: dict[str, Any]) -> str:
    # All ASCII, so nothing in the text can pass for the end of a line.
    return f"data: {json.dumps(piece)}\n\n"
