"""The MCP server that Claude Code calls. It runs nothing: it waits for the run's own loop to."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from mcp import types
from mcp.server.lowlevel import Server

from cortex_runner.wire.messages import AnsweredCall, Tool

SERVER_NAME = "cortex"
CALL_ID = "claudecode/toolUseId"
# Past its own limit, Claude Code would swap a result for the path of a file that it cannot read.
KEEP_INLINE = {"anthropic/maxResultSizeChars": 500_000}


class Relay:
    def __init__(self, tools: Sequence[Tool]) -> None:
        self._tools = tools
        # By the model's id for the call. Either the call or its result may come first.
        self._results: defaultdict[str, asyncio.Future[AnsweredCall]] = defaultdict(asyncio.Future)
        self.server: Server[Any] = Server(
            SERVER_NAME, version="1", on_list_tools=self._list, on_call_tool=self._call
        )

    def deliver(self, call_id: str, answered: AnsweredCall) -> None:
        if not self._results[call_id].done():
            self._results[call_id].set_result(answered)

    async def _list(self, context: object, params: object) -> types.ListToolsResult:
        return types.ListToolsResult(
            tools=[
                types.Tool(
                    name=tool.name,
                    description=tool.description,
                    input_schema=tool.parameters,
                    _meta=KEEP_INLINE,
                )
                for tool in self._tools
            ]
        )

    async def _call(
        self, context: object, params: types.CallToolRequestParams
    ) -> types.CallToolResult:
        call_id = params.model_dump(by_alias=True)["_meta"][CALL_ID]
        answered = await self._results[call_id]
        del self._results[call_id]
        text = types.TextContent(type="text", text=answered.result_json)
        return types.CallToolResult(content=[text], is_error=answered.is_error)
