"""Saying something in a conversation, and the workspaces that conversations are kept in."""

import json
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi import Request as HttpRequest
from google.protobuf.message import Message
from pydantic import AliasChoices, BaseModel, Field

from cortex.v1 import memory_pb2 as memory
from cortex.v1.request_pb2 import Request

from ..messages import build, from_labels, parse_json, to_json, to_labels
from ..upstream import AnyCaller
from .identity import Identity

USE_ID_HEADER = "Cortex-Use-Id"
router = APIRouter(tags=["conversations"])
Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0)]


class Input(BaseModel):
    message: str = Field(validation_alias=AliasChoices("message", "content"))
    conversation_id: str | None = None
    metadata: dict[str, Any] | None = None
    talent: str | None = None
    provider: str | None = None
    model: str | None = None
    request_id: str | None = None


class NewWorkspace(BaseModel):
    name: str = Field(min_length=1)
    description: str | None = None
    metadata: dict[str, Any] | None = None


class NewConversation(BaseModel):
    workspace_id: str | None = None
    topic: str | None = Field(default=None, validation_alias=AliasChoices("title", "topic"))
    participant_ids: list[str] | None = None
    metadata: dict[str, Any] | None = None


@router.post("/input")
async def say(said: Input, http: HttpRequest, caller: AnyCaller, _: Identity) -> Response:
    """Answers once the run is accepted. The reply comes on /output/stream."""
    echo = json.dumps({"status": "received", "data": parse_json(await http.body())})
    fields = said.model_dump(include={"provider", "model", "request_id"}) | {
        "prompt": said.message,
        "name": said.talent,
        "chat_id": said.conversation_id or "default",
        "continue_chat": True,
        "metadata": to_labels(said.metadata),
    }
    run = await caller.ask(caller.upstream.runs.Spawn, build(Request, fields))
    return Response(echo, media_type="application/json", headers={USE_ID_HEADER: run.use_id})


@router.post("/config/workspace")
async def create_workspace(new: NewWorkspace, caller: AnyCaller, who: Identity) -> dict[str, Any]:
    """Creates a workspace, and answers with it."""
    fields = new.model_dump() | {"metadata": to_labels(new.metadata)}
    request = build(memory.CreateWorkspaceRequest, {"workspace": fields})
    return _described(await caller.ask(caller.upstream.memory.CreateWorkspace, request), who.sub)


@router.get("/config/workspace")
async def list_workspaces(
    caller: AnyCaller, who: Identity, limit: Limit = 100, offset: Offset = 0
) -> dict[str, Any]:
    """The caller's workspaces, oldest first."""
    request = memory.ListWorkspacesRequest(page_size=10_000)
    found = await caller.ask_all(caller.upstream.memory.ListWorkspaces, request, "workspaces")
    return _page("workspaces", found, limit, offset, who.sub)


@router.post("/config/conversation")
async def create_conversation(
    new: NewConversation, caller: AnyCaller, who: Identity
) -> dict[str, Any]:
    """Creates a conversation, and answers with it. Its `id` is /input's `conversation_id`."""
    fields = new.model_dump() | {"metadata": to_labels(new.metadata)}
    request = build(memory.CreateConversationRequest, {"conversation": fields})
    return _described(await caller.ask(caller.upstream.memory.CreateConversation, request), who.sub)


@router.get("/config/conversation")
async def list_conversations(
    caller: AnyCaller, who: Identity, workspace_id: str = "", limit: Limit = 100, offset: Offset = 0
) -> dict[str, Any]:
    """The conversations of one workspace or of all, oldest first."""
    request = memory.ListConversationsRequest(workspace_id=workspace_id, page_size=10_000)
    found = await caller.ask_all(caller.upstream.memory.ListConversations, request, "conversations")
    return _page("conversations", found, limit, offset, who.sub)


def _page(key: str, found: Sequence[Message], limit: int, offset: int, sub: str) -> dict[str, Any]:
    items = [_described(item, sub) for item in found[offset : offset + limit]]
    return {key: items, "total": len(found)}


def _described(item: Message, sub: str) -> dict[str, Any]:
    fields = to_json(item)
    title = {"title": fields["topic"]} if "topic" in fields else {}
    return fields | title | {"owner_id": sub, "metadata": from_labels(fields["metadata"])}
