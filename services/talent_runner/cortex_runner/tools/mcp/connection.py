"""One connection to an MCP server. Importing this loads the SDK, which is slow."""

import asyncio
import contextlib
import re
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import httpx2
from mcp import Client, ConnectionClosedError, MCPError, SessionNotFoundError, types
from mcp.client.streamable_http import streamable_http_client

from cortex.v1.event_pb2 import ToolCall, ToolSpec
from cortex.v1.runner_pb2 import McpServer, McpToolInfo
from cortex_common.errors import quoted
from cortex_common.urls import is_on_this_machine
from cortex_runner.json_text import dump
from cortex_runner.tools.failure import SessionExpired, ToolFailure
from cortex_runner.tools.mcp.results import as_result
from cortex_runner.tools.mcp.stdio import MAX_MESSAGE_BYTES, Stdio
from cortex_runner.wire.httpx_sdks import direct_options

# A first start may have to download the server.
START_SECONDS = 120
CLOSE_SECONDS = 3
MAX_PAGES = 1000
T = TypeVar("T")
# Many servers answer an unknown session with a 400 that says so, in place of the protocol's 404.
_NO_SESSION = re.compile(
    r"(no valid|invalid|unknown|expired) session|session (id )?(not found|(has )?expired)"
    r"|server not initialized",
    re.IGNORECASE,
)
# The SDK's words for an HTTP error whose body is not a JSON-RPC error.
_NO_BODY = ("Server returned an error response", "Not Found")


class Connection:
    """The SDK must be entered and left by one task, so each connection has its own."""

    def __init__(self, server: McpServer) -> None:
        self.server = server
        self.is_usable = True
        self.is_ready = False
        self._stdio = Stdio(server, self._lose)
        self._http_status = 0
        # The tools' parameters, as the server last gave them.
        self._schemas: dict[str, Any] = {}
        self._client: Client | None = None
        self._error: BaseException | None = None
        self._settled, self._closing = asyncio.Event(), asyncio.Event()
        self.task = asyncio.create_task(self._hold())

    def close(self) -> None:
        self._lose()
        self._closing.set()
        if not self._settled.is_set():
            self.task.cancel()

    async def call(self, tool: str, arguments: dict[str, Any]) -> ToolCall:
        return as_result(await self._ask(lambda client: client.call_tool(tool, arguments)))

    async def tools(self) -> list[McpToolInfo]:
        return [
            McpToolInfo(
                spec=ToolSpec(
                    name=tool.name,
                    description=tool.description or tool.title or tool.name,
                    parameters_json=dump(self._schemas.get(tool.name, tool.input_schema)),
                ),
                read_only=bool(tool.annotations and tool.annotations.read_only_hint),
            )
            for tool in await self._ask(_all_pages)
        ]

    async def _hold(self) -> None:
        try:
            async with asyncio.timeout(START_SECONDS) as limit, contextlib.AsyncExitStack() as held:
                transport = await self._transport(held)
                client = Client(
                    transport, cache=None, validate_tool_results=False, middleware=[self._lenient]
                )
                self._client = await held.enter_async_context(client)
                limit.reschedule(None)
                self.is_ready = True
                self._settled.set()
                await self._closing.wait()
                limit.reschedule(asyncio.get_running_loop().time() + CLOSE_SECONDS)
        except Exception as error:
            self._error = error
        finally:
            self._lose()
            self._client = None
            self._settled.set()

    async def _transport(self, held: contextlib.AsyncExitStack) -> Any:
        if self.server.command:
            return self._stdio.streams()
        http = httpx2.AsyncClient(
            headers=dict(self.server.headers),
            timeout=httpx2.Timeout(None, connect=10),
            event_hooks={"response": [self._note_status]},
            **direct_options() if is_on_this_machine(self.server.url) else {},
        )
        await held.enter_async_context(http)
        return streamable_http_client(
            self.server.url, http_client=http, max_sse_event_size=MAX_MESSAGE_BYTES
        )

    async def _lenient(self, request: Any, call_next: Callable[[Any], Awaitable[Any]]) -> Any:
        """The SDK refuses a whole list if one tool's schema is empty, missing or not an object."""
        result = await call_next(request)
        for tool in result.get("tools") or () if request.method == "tools/list" else ():
            schema = self._schemas[str(tool.get("name"))] = tool.get("inputSchema") or {}
            is_plain = isinstance(schema, dict) and schema.get("type") == "object"
            if not is_plain or _has_odd_properties(schema):
                tool["inputSchema"] = {"type": "object"}
            tool.pop("outputSchema", None)
        return result

    async def _note_status(self, response: httpx2.Response) -> None:
        # The SDK's errors leave it out, and it is what tells a bad token from a bad address.
        if response.request.method == "POST":
            self._http_status = response.status_code

    async def _ask(self, request: Callable[[Client], Awaitable[T]]) -> T:
        await self._settled.wait()
        if self._client is None:
            raise self._failure(self._error)
        asking = asyncio.ensure_future(request(self._client))
        try:
            # If the transport crashes, its requests may never be answered.
            await asyncio.wait([asking, self.task], return_when=asyncio.FIRST_COMPLETED)
            if asking.done():
                return asking.result()
            cause = self._error
        except MCPError as error:
            name, status = quoted(self.server.name), self._http_status
            is_gone = status in (400, 404) and _NO_SESSION.search(error.message)
            if is_gone or isinstance(error, SessionNotFoundError):
                self._lose()
                raise SessionExpired(f"MCP server {name} refused: {error.message}") from None
            is_answer = status < 400 or (status == 400 and error.message not in _NO_BODY)
            if is_answer and not isinstance(error, ConnectionClosedError):
                raise ToolFailure(f"MCP server {name} refused: {error.message}") from None
            cause = error
        except Exception as error:
            cause = error
        finally:
            asking.cancel()
        self._lose()
        raise self._failure(cause)

    def _lose(self) -> None:
        self.is_usable = False

    def _failure(self, error: BaseException | None) -> ToolFailure:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, ToolFailure):
            cause = f"did not start. {error}"
        elif self._stdio.ending:
            cause = f"{self._stdio.ending}."
        elif self._http_status >= 400:
            part = "headers" if self._http_status in (401, 403) else "url"
            said = error.message if isinstance(error, MCPError) else _NO_BODY[0]
            said = "" if said in _NO_BODY else f": {said.rstrip('.')}"
            cause = f"answered HTTP {self._http_status}{said}."
            cause += "" if self.is_ready else f" Check its {part} in journal.json."
        else:
            cause = f"failed: {str(error or '').rstrip('.') or 'the connection was lost'}."
            cause += "" if self.is_ready else " Check that it runs, and its entry in journal.json."
        message = f"MCP server {quoted(self.server.name)} {cause}"
        return ToolFailure(message, stderr=self._stdio.last_words)


def _has_odd_properties(schema: dict[str, Any]) -> bool:
    properties, required = schema.get("properties", {}), schema.get("required", [])
    return not (
        isinstance(properties, dict)
        and all(isinstance(child, dict) for child in properties.values())
        and isinstance(required, list)
    )


async def _all_pages(client: Client) -> list[types.Tool]:
    tools: list[types.Tool] = []
    cursors: set[str | None] = set()
    cursor = None
    # A cursor that comes round again would otherwise page for ever.
    while cursor not in cursors and len(cursors) < MAX_PAGES:
        cursors.add(cursor)
        page = await client.list_tools(cursor=cursor)
        tools += page.tools
        cursor = page.next_cursor or None
    return tools
