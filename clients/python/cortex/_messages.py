"""Turns keyword arguments into request messages."""

import json
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, TypeVar

import grpc
from google.protobuf.message import Message

from cortex._errors import CortexError
from cortex._retry import BROKEN, ONCE, Codes
from cortex.v1.cognition_pb2 import ContextItem, GetContextResponse
from cortex.v1.cortex_pb2 import ApproveRequest, ForkRequest, ListRunsRequest, ListRunsResponse
from cortex.v1.request_pb2 import Attachment, Budget, Handoff, Request, ToolFilter
from cortex.v1.tools_pb2 import CallToolRequest

M = TypeVar("M", bound=Message)

PAGE_SIZE = 200


class RequestFields(TypedDict, total=False):
    """The fields of `Request` but the prompt and those that Cortex sets. None leaves one unset."""

    name: str | None
    provider: str | None
    model: str | None
    tier: int | None
    max_output_tokens: int | None
    thinking_budget: int | None
    temperature: float | None
    session_id: str | None
    chat_id: str | None
    facet: str | None
    output: str | None
    day: str | None
    segment: str | None
    span: Sequence[str] | None
    stream: str | None
    output_path: str | None
    refresh: bool | None
    env: Mapping[str, str] | None
    handoff: Handoff | Mapping[str, Any] | None
    handoff_from: str | None
    tools: ToolFilter | Mapping[str, Any] | None
    system: str | None
    schema_json: str | None
    continue_chat: bool | None
    attachments: Sequence[Attachment | Mapping[str, Any]] | None
    timeout_seconds: float | None
    budget: Budget | Mapping[str, Any] | None
    metadata: Mapping[str, str] | None
    request_id: str | None


class ForkFields(TypedDict, total=False):
    """The fields of `ForkRequest` other than the run and the prompt."""

    after_seq: int | None
    provider: str | None
    model: str | None
    tier: int | None
    max_output_tokens: int | None
    thinking_budget: int | None
    temperature: float | None
    env: Mapping[str, str] | None
    timeout_seconds: float | None
    budget: Budget | Mapping[str, Any] | None
    metadata: Mapping[str, str] | None
    request_id: str | None
    chat_id: str | None
    output_path: str | None


class _CommonFilters(TypedDict, total=False):
    name: str | None
    day: str | None
    facet: str | None
    chat_id: str | None
    session_id: str | None


class RunFilters(_CommonFilters, total=False):
    """The filters of `ListRunsRequest`."""

    status: str | None


class EventFilters(_CommonFilters, total=False):
    """The fields of `SubscribeRequest`."""

    since_ts: int | None
    kinds: Sequence[str] | None


class SearchFields(TypedDict, total=False):
    """The fields of `GetContextRequest` other than the query."""

    limit: int | None
    max_tokens: int | None
    conversation_id: str | None
    workspace_id: str | None
    facet: str | None
    day_from: str | None
    day_to: str | None
    timezone: str | None


class ThinkFields(TypedDict, total=False):
    """The fields of `ThinkRequest` other than the day."""

    day_from: str | None
    day_to: str | None
    segment: str | None
    stream: str | None
    names: Sequence[str] | None
    provider: str | None
    model: str | None
    refresh: bool | None
    dry_run: bool | None


def build(kind: type[M], **fields: object) -> M:
    """Make a message one field at a time, so that a refusal can name the field."""
    message = kind()
    for name, value in fields.items():
        field = kind.DESCRIPTOR.fields_by_name.get(name)
        if field is None:
            known = ", ".join(kind.DESCRIPTOR.fields_by_name)
            raise _invalid(name, f"no such field. The fields are {known}.")
        _refuse_lone_string(name, field, value)
        try:
            message.MergeFrom(kind(**{name: value}))
        except UnicodeError:
            raise _invalid(name, "is not valid UTF-8 text.") from None
        except (TypeError, ValueError) as error:
            raise _invalid(name, str(error)) from None
    return message


def _refuse_lone_string(path: str, field: Any, value: object) -> None:
    """Where protobuf wants a list, it would take a string for its letters."""
    if field.is_repeated and isinstance(value, str):
        raise _invalid(path, "takes several values, not one string.")
    if field.message_type and not field.is_repeated and isinstance(value, Mapping):
        for inner in field.message_type.fields:
            _refuse_lone_string(f"{path}.{inner.name}", inner, value.get(inner.name))


def run_request(prompt: str | Request, fields: RequestFields) -> Request:
    """Keyword fields replace a given request's. The id makes it safe to send again."""
    given = prompt if isinstance(prompt, Request) else build(Request, prompt=prompt)
    request = Request()
    request.CopyFrom(given)
    overrides = build(Request, **fields)
    for name, value in fields.items():
        if value is not None:
            request.ClearField(name)  # type: ignore[arg-type]  # `build` checked the name
    request.MergeFrom(overrides)
    request.request_id = request.request_id or uuid.uuid4().hex
    return request


def fork_request(use_id: str, prompt: str, fields: ForkFields) -> ForkRequest:
    request = build(ForkRequest, use_id=use_id, prompt=prompt, **fields)
    request.request_id = request.request_id or uuid.uuid4().hex
    return request


def approve_request(
    use_id: str, call_id: str, allow: bool, reason: str
) -> tuple[ApproveRequest, Codes]:
    """Sent again without its call's id, an answer could land on the run's next call."""
    request = build(ApproveRequest, use_id=use_id, call_id=call_id, allow=allow, reason=reason)
    return request, BROKEN if call_id else ONCE


def tool_request(tool: str, args: Mapping[str, Any] | None, facet: str | None) -> CallToolRequest:
    try:
        args_json = json.dumps(dict(args or {}), allow_nan=False, ensure_ascii=False)
    except (TypeError, ValueError) as error:
        raise _invalid("args", str(error)) from None
    return build(CallToolRequest, tool=tool, args_json=args_json, facet=facet)


def found_items(answer: GetContextResponse) -> list[ContextItem]:
    """A search that could not be made must not look like one that found nothing."""
    if answer.error and not answer.items:
        raise CortexError(answer.error, grpc.StatusCode.UNAVAILABLE)
    return list(answer.items)


class Pages:
    """Walks `ListRuns`, asking for no more runs than are still wanted."""

    def __init__(self, limit: int | None, filters: RunFilters) -> None:
        if limit is not None and limit < 0:
            raise _invalid("limit", "must not be negative.")
        self._request = build(ListRunsRequest, **filters)
        self._wanted = limit

    def next_request(self) -> ListRunsRequest | None:
        if self._wanted is not None and self._wanted <= 0:
            return None
        self._request.page_size = min(self._wanted or PAGE_SIZE, PAGE_SIZE)
        return self._request

    def turn(self, page: ListRunsResponse) -> None:
        self._request.page_token = page.next_page_token
        if not page.next_page_token:
            self._wanted = 0
        elif self._wanted is not None:
            self._wanted -= len(page.runs)


def _invalid(field: str, reason: str) -> CortexError:
    return CortexError(f"{field}: {reason}", grpc.StatusCode.INVALID_ARGUMENT)
