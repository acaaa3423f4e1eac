"""The MCP tools that are not built-in tools of Cortex. A docstring is what the model reads."""

import contextlib
from datetime import UTC, datetime
from typing import Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from cortex._notes import keep_note, waiting_note
from cortex.v1 import memory_pb2 as memory
from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.cortex_pb2 import ListRunsRequest, WatchRequest
from cortex.v1.request_pb2 import Request
from cortex.v1.talents_pb2 import ListTalentsRequest
from cortex_common.errors import quoted
from cortex_common.events import follow_handoffs

from ...messages import build, from_labels, to_json, to_labels
from ...refusals import Refusal
from ...upstream import Caller


class McpTool(BaseModel):
    model_config = ConfigDict(extra="forbid")

    user_id: str | None = Field(
        default=None, description="Not needed. If given, it must be the caller's."
    )

    async def answer(self, caller: Caller, sub: str) -> dict[str, Any]:
        if self.user_id not in (None, "", sub):
            detail = f"user_id: you are signed in as {quoted(sub)}. Use that, or leave it out."
            raise Refusal("PERMISSION_DENIED", detail)
        return await self._perform(caller, sub) | {"user_id": sub}

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        raise NotImplementedError


class InputData(BaseModel):
    """A message. Other keys are kept in its metadata."""

    model_config = ConfigDict(extra="allow")

    content: str = Field(validation_alias=AliasChoices("content", "message"))
    id: str | None = None
    conversation_id: str | None = None
    role: str | None = None
    sender_id: str | None = None
    timestamp: datetime | None = Field(
        default=None, description="Default: now. UTC if it has no offset."
    )
    metadata: dict[str, Any] | None = None


class StoreInput(McpTool):
    """Stores a message in the user's memory, without answering it."""

    input_data: InputData

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        data = self.input_data
        when = data.timestamp or datetime.now(UTC)
        timestamp = when.replace(tzinfo=when.tzinfo or UTC).isoformat()
        message = data.model_dump(include=set(InputData.model_fields)) | {
            "timestamp": timestamp,
            "metadata": to_labels((data.model_extra or {}) | (data.metadata or {})),
        }
        request = build(memory.StoreMessagesRequest, {"messages": [message]})
        [stored] = (await caller.ask(caller.upstream.memory.StoreMessages, request)).ids
        return {"status": "stored", "id": stored, "message_id": stored, "timestamp": timestamp}


class GetHistory(McpTool):
    """The latest messages of one conversation or of all, oldest first."""

    conversation_id: str | None = None
    limit: int = Field(default=100, ge=1, le=1000)

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        found: list[memory.Message] = []
        more = False
        for conversation in await self._conversations(caller):
            latest = conversation.last_active_at.ToNanoseconds()
            if more and len(found) == self.limit and latest < _time_of(found[0]):
                break
            fields = {"conversation_id": conversation.id, "limit": self.limit}
            request = build(memory.GetHistoryRequest, fields)
            try:
                page = await caller.ask(caller.upstream.memory.GetHistory, request)
            except Refusal as refusal:
                if self.conversation_id or refusal.code != "NOT_FOUND":
                    raise
                continue  # It has been deleted since it was listed.
            found = sorted([*page.messages, *found], key=_time_of)
            more = more or bool(page.next_page_token) or len(found) > self.limit
            found = found[-self.limit :]
        history = [to_json(m) | {"metadata": from_labels(m.metadata)} for m in found]
        return {"history": history, "has_more": more}

    async def _conversations(self, caller: Caller) -> list[memory.Conversation]:
        if self.conversation_id:
            return [build(memory.Conversation, {"id": self.conversation_id})]
        request = memory.ListConversationsRequest(page_size=10_000)
        found = await caller.ask_all(
            caller.upstream.memory.ListConversations, request, "conversations"
        )
        return sorted(found, key=lambda c: c.last_active_at.ToNanoseconds(), reverse=True)


class GetContext(McpTool):
    """The messages and journal passages that best fit a query, or else the most recent."""

    query: str | None = None
    limit: int | None = Field(default=10, ge=1, le=200)

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        request = build(GetContextRequest, {"query": self.query, "limit": self.limit})
        found = await caller.ask(caller.upstream.tools.SearchJournal, request)
        if found.error and not found.items:
            raise Refusal("UNAVAILABLE", found.error)
        return {"context": [to_json(item) for item in found.items], "count": len(found.items)}


class ListTalents(McpTool):
    """The talents that run_talent can run."""

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        found = await caller.ask(caller.upstream.talents.ListTalents, ListTalentsRequest())
        return {"talents": [{"name": t.name, "description": t.description} for t in found.talents]}


class RunTalent(McpTool):
    """Runs a talent and any that it hands off to, and gives the last one's result.

    If a tool call needs a person's approval, it answers at once with the status "waiting", or
    "queued" if the call is an earlier run's. Tell the user what `notes` says.
    """

    name: str | None = Field(default=None, description='The talent. Default: "default".')
    prompt: str | None = Field(default=None, description="The message. A generator needs none.")
    day: str | None = Field(default=None, description='YYYYMMDD, "today" or "yesterday".')
    segment: str | None = None
    facet: str | None = None
    session_id: str | None = Field(
        default=None, description="Continues an earlier answer's session."
    )
    provider: str | None = None
    model: str | None = None

    async def _perform(self, caller: Caller, sub: str) -> dict[str, Any]:
        runs = caller.upstream.runs
        run = await caller.ask(runs.Spawn, build(Request, self.model_dump(exclude={"user_id"})))
        chain = follow_handoffs(
            lambda use_id: caller.events(runs.Watch, WatchRequest(use_id=use_id)), run.use_id
        )
        notes, session_id, started = list[str](), run.session_id, False
        async with contextlib.aclosing(chain) as events:
            async for event in events:
                keep_note(notes, event)
                started |= event.HasField("start")
                session_id = event.start.session_id or session_id
                ids = {"use_id": event.use_id, "session_id": session_id}
                if not started and (ahead := await self._waiting_ahead(caller, run.use_id)):
                    notes.append(
                        f"It starts after run {ahead}, which waits for approval. "
                        f"To answer that: cortex watch {ahead}"
                    )
                    return {"status": "queued", **ids, "waits_for": ahead, "notes": notes}
                if event.HasField("approval_requested"):
                    call = event.approval_requested
                    asked = {"tool": call.tool, "call_id": call.call_id}
                    notes.append(waiting_note(event))
                    return {"status": "waiting", **ids, **asked, "notes": notes}
                if event.HasField("error"):
                    failure = f"Run {event.use_id} failed: {event.error.error}"
                    raise Refusal("ABORTED", "\n".join([failure, *notes]))
        finish = to_json(event.finish)
        return {"status": "completed", "use_id": event.use_id, **finish, "notes": notes}

    async def _waiting_ahead(self, caller: Caller, use_id: str) -> str:
        """An earlier run of the session that only a person can move on."""
        if not self.session_id:
            return ""
        query = ListRunsRequest(session_id=self.session_id, status="waiting")
        waiting = (await caller.ask(caller.upstream.runs.ListRuns, query)).runs
        return next((run.use_id for run in waiting if run.use_id < use_id), "")


TOOLS: dict[str, type[McpTool]] = {
    "store_input": StoreInput,
    "get_history": GetHistory,
    "get_context": GetContext,
    "list_talents": ListTalents,
    "run_talent": RunTalent,
}
READ_ONLY = (GetHistory, GetContext, ListTalents)


def _time_of(message: memory.Message) -> int:
    return message.timestamp.ToNanoseconds()
