"""`/ws/cortex`: list, spawn and follow the runs that are under way."""

import asyncio
import contextlib
import json
from collections import deque
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from cortex.v1.cortex_pb2 import GetRunRequest, ListRunsRequest, RunInfo, WatchRequest
from cortex.v1.request_pb2 import Request
from cortex_common.errors import quoted, suggest

from ...messages import build, parse_json
from ...refusals import Refusal
from ...upstream import Caller, browser_of
from ..identity import identify, seconds_left
from . import agents

router = APIRouter()
# In the order that a run passes through them, so that one which moves on is not missed.
_UNDER_WAY = ("queued", "running", "waiting")
_POLICY_VIOLATION = 1008


@router.websocket("/ws/cortex")
async def connect(socket: WebSocket) -> None:
    caller = await browser_of(socket)
    who = await identify(caller)
    await socket.accept()
    try:
        async with asyncio.timeout(seconds_left(who.expires_at)), asyncio.TaskGroup() as tasks:
            await _Session(socket, caller, tasks).serve()
    except TimeoutError:
        reason = "The token has expired. Connect again with a new one."
        await _send(socket, {"type": "error", "message": reason, "code": "UNAUTHENTICATED"})
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await socket.close(_POLICY_VIOLATION, reason)


class _Session:
    def __init__(self, socket: WebSocket, caller: Caller, tasks: asyncio.TaskGroup) -> None:
        self._socket, self._caller, self._tasks = socket, caller, tasks
        self._runs = caller.upstream.runs
        self._following: asyncio.Task[None] | None = None
        # Runs that this client has just been told of. They may end before it can attach.
        self._announced: deque[str] = deque(maxlen=1000)

    async def serve(self) -> None:
        while (frame := await self._socket.receive())["type"] == "websocket.receive":
            try:
                await self._act(parse_json(frame.get("text") or frame.get("bytes") or ""))
            except Refusal as refusal:
                await self._refuse(refusal)
        self._stop_following()

    async def _act(self, message: dict[str, Any]) -> None:
        actions = {
            "list": self._list,
            "attach": self._attach,
            "detach": self._detach,
            "spawn": self._spawn,
        }
        name = str(message.get("action", ""))
        if name not in actions:
            hint = suggest(name, actions)
            raise Refusal("INVALID_ARGUMENT", f"action: {quoted(name)} is not known.{hint}")
        await actions[name](message)

    async def _list(self, message: dict[str, Any]) -> None:
        limit, offset = _count(message, "limit", 10), _count(message, "offset", 0)
        found: dict[str, RunInfo] = {}
        for status in _UNDER_WAY:
            request = ListRunsRequest(status=status, page_size=1000)
            for run in await self._caller.ask_all(self._runs.ListRuns, request, "runs"):
                found[run.use_id] = run
        runs = sorted(found.values(), key=lambda run: (run.ts, run.use_id), reverse=True)
        more = offset + limit < len(runs)
        await self._reply(
            "agent_list",
            agents=[agents.listed(run) for run in runs[offset : offset + limit]],
            pagination={"limit": limit, "offset": offset, "total": len(runs), "has_more": more},
        )

    async def _spawn(self, message: dict[str, Any]) -> None:
        run = await self._caller.ask(self._runs.Spawn, agents.spawn_request(message))
        self._announced.append(run.use_id)
        await self._reply("agent_spawned", agent_id=run.use_id)

    async def _attach(self, message: dict[str, Any]) -> None:
        if not message.get("agent_id"):
            raise Refusal("INVALID_ARGUMENT", "agent_id: it is missing. Take one from a list.")
        request = build(GetRunRequest, {"use_id": str(message["agent_id"])})
        run = await self._caller.ask(self._runs.GetRun, request)
        if run.use_id in self._announced:
            self._announced.remove(run.use_id)
        elif run.status not in _UNDER_WAY:
            detail = f"Agent {run.use_id} is not running. Its log is {run.log_path}."
            raise Refusal("FAILED_PRECONDITION", detail)
        self._stop_following()
        await self._reply("attached", agent_id=run.use_id)
        self._following = self._tasks.create_task(self._follow(run.use_id))

    async def _detach(self, message: dict[str, Any]) -> None:
        self._stop_following()
        await self._reply("detached")

    async def _follow(self, use_id: str) -> None:
        request = Request()
        try:
            async with self._caller.events(self._runs.Watch, WatchRequest(use_id=use_id)) as events:
                async for event in events:
                    if event.HasField("request"):
                        request = event.request
                    if event.finish.handoff.use_id:
                        self._announced.append(event.finish.handoff.use_id)
                    if line := agents.agent_event(event, request):
                        await self._reply("agent_event", agent_id=use_id, event=line)
            await self._reply("agent_finished", agent_id=use_id)
        except Refusal as refusal:
            await self._refuse(refusal, agent_id=use_id)

    def _stop_following(self) -> None:
        if self._following:
            self._following.cancel()

    async def _refuse(self, refusal: Refusal, **fields: object) -> None:
        await self._reply("error", message=refusal.detail, code=refusal.code, **fields)

    async def _reply(self, kind: str, **fields: object) -> None:
        await _send(self._socket, {"type": kind, **fields})


async def _send(socket: WebSocket, message: dict[str, object]) -> None:
    # If the client has gone, the reading side learns of it and ends the session.
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        await socket.send_text(json.dumps(message))


def _count(message: dict[str, Any], key: str, default: int) -> int:
    value = message.get(key, default)
    if type(value) is not int or value < 0:
        raise Refusal("INVALID_ARGUMENT", f"{key}: use a whole number, 0 or more.")
    return value
