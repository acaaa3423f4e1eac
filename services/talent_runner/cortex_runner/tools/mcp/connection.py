"""One connection to an MCP server. Importing this loads the SDK, which is slow."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import httpx2
from mcp import Client, MCPError, types
from mcp.client.streamable_http import streamable_http_client

from cortex.v1.event_pb2 import ToolSpec
from cortex.v1.runner_pb2 import McpServer, McpToolInfo
from cortex_common.errors import quoted
from cortex_runner.json_text import dump
from cortex_runner.tools.failure import ToolFailure
from cortex_runner.tools.mcp.results import result_json
from cortex_runner.tools.mcp.stdio import MAX_MESSAGE_BYTES, Stdio

# A first start may have to download the server.
START_SECONDS = 120
CLOSE_SECONDS = 3
MAX_PAGES = 1000
T = TypeVar("T")


class Connection:
    """The SDK must be entered and left by one task, so each connection has its own."""

    def __init__(self, server: McpServer) -> None:
        self.server = server
        self.is_usable = True
        self.is_ready = False
        self._stdio = Stdio(server, self._lose)
        self._http_status = 0
        self._client: Client | None = None
        self._error: BaseException | None = None
        self._settled, self._closing = asyncio.Event(), asyncio.Event()
        self.task = asyncio.create_task(self._hold())

    def close(self) -> None:
        self._lose()
        self._closing.set()
        if not self._settled.is_set():
            self.task.cancel()

    async def call(self, tool: str, arguments: dict[str, Any]) -> str:
        return result_json(await self._ask(lambda client: client.call_tool(tool, arguments)))

    async def tools(self) -> list[McpToolInfo]:
        return [
            McpToolInfo(
                spec=ToolSpec(
                    name=tool.name,
                    description=tool.description or tool.title or tool.name,
                    parameters_json=dump(tool.input_schema),
                ),
                read_only=bool(tool.annotations and tool.annotations.read_only_hint),
            )
            for tool in await self._ask(_all_pages)
        ]

    async def _hold(self) -> None:
        try:
            async with asyncio.timeout(START_SECONDS) as limit, contextlib.AsyncExitStack() as held:
                transport = await self._transport(held)
                client = Client(transport, cache=None, validate_tool_results=False)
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
        )
        await held.enter_async_context(http)
        return streamable_http_client(
            self.server.url, http_client=http, max_sse_event_size=MAX_MESSAGE_BYTES
        )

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
            if error.code != types.CONNECTION_CLOSED and self._http_status < 400:
                name = quoted(self.server.name)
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
            cause = f"answered HTTP {self._http_status}."
            cause += "" if self.is_ready else f" Check its {part} in journal.json."
        else:
            cause = f"failed: {str(error or '').rstrip('.') or 'the connection was lost'}."
            cause += "" if self.is_ready else " Check that it runs, and its entry in journal.json."
        message = f"MCP server {quoted(self.server.name)} {cause}"
        return ToolFailure(message, stderr=self._stdio.last_words)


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
