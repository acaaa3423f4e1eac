"""Connections to MCP servers, shared by all runs and replaced when they fail."""

import asyncio
import contextlib
import importlib
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any

from cortex.v1.event_pb2 import ToolCall
from cortex.v1.runner_pb2 import McpServer, McpTool, McpToolInfo
from cortex_common.errors import quoted
from cortex_runner.tools.failure import SessionExpired, ToolFailure, timed_out

if TYPE_CHECKING:
    from cortex_runner.tools.mcp.connection import Connection

IDLE_SECONDS = 300
LIST_SECONDS = 20


@dataclass(eq=False)
class _Entry:
    connection: "Connection"
    opened: float = field(default_factory=time.monotonic)
    users: int = 0
    idle: asyncio.TimerHandle | None = None

    def retire(self) -> None:
        """No new call gets it, and it closes once those in flight have ended."""
        self.connection.is_usable = False
        if not self.users:
            self.connection.close()


class McpPool:
    def __init__(self, idle_seconds: float = IDLE_SECONDS) -> None:
        self._idle_seconds = idle_seconds
        self._entries: list[_Entry] = []
        self._module: ModuleType | None = None

    async def __aenter__(self) -> "McpPool":
        return self

    async def __aexit__(self, *_: object) -> None:
        connections = [entry.connection for entry in self._entries]
        for connection in connections:
            connection.close()
        await asyncio.gather(*(c.task for c in connections), return_exceptions=True)

    async def call(self, tool: McpTool, arguments: dict[str, Any], seconds: float) -> ToolCall:
        """A call is sent once, unless the server says that it has lost the session."""
        deadline = asyncio.get_running_loop().time() + seconds

        async def send() -> ToolCall:
            async with self._use(tool.server) as entry:
                try:
                    async with asyncio.timeout_at(deadline):
                        return await entry.connection.call(tool.tool, arguments)
                except TimeoutError:
                    entry.retire()
                    raise ToolFailure(f"{timed_out(seconds)} It may have taken effect.") from None

        with contextlib.suppress(SessionExpired):
            return await send()
        return await send()

    async def tools(self, server: McpServer) -> list[McpToolInfo]:
        # A listing is for a new run, so it has the newest settings.
        for entry in self._entries:
            if entry.connection.server.name == server.name and entry.connection.server != server:
                entry.retire()
        async with self._use(server) as entry:
            was_ready = entry.connection.is_ready
            # A slow start carries on meanwhile, and only the first runs wait for it.
            waited = 0 if was_ready else time.monotonic() - entry.opened
            try:
                async with asyncio.timeout(LIST_SECONDS - waited):
                    return await entry.connection.tools()
            except TimeoutError:
                if entry.connection.is_ready:
                    entry.retire()
                raise ToolFailure(
                    f"MCP server {quoted(server.name)} did not answer in {LIST_SECONDS} s. Try "
                    "again if it is still starting, or check its entry in journal.json."
                ) from None
            except ToolFailure:
                if not was_ready:
                    raise
                entry.retire()
        # The server went away since its last use. Unlike a call, a listing is safe to repeat.
        return await self.tools(server)

    @contextlib.asynccontextmanager
    async def _use(self, server: McpServer) -> AsyncIterator[_Entry]:
        self._module = self._module or await asyncio.to_thread(
            importlib.import_module, "cortex_runner.tools.mcp.connection"
        )
        usable = (e for e in self._entries if e.connection.is_usable)
        entry = next((e for e in usable if e.connection.server == server), None)
        if entry is None:
            # A copy, as a part of a message keeps the whole of it in memory.
            settings = McpServer.FromString(server.SerializeToString())
            self._entries.append(entry := _Entry(self._module.Connection(settings)))
            entry.connection.task.add_done_callback(lambda _: self._entries.remove(entry))
        if entry.idle:
            entry.idle.cancel()
        entry.users += 1
        try:
            yield entry
        finally:
            entry.users -= 1
            if not entry.connection.is_usable:
                entry.retire()
            elif not entry.users:
                entry.idle = asyncio.get_running_loop().call_later(self._idle_seconds, entry.retire)


mcp_pool = McpPool()
