"""`ToolService`: the built-in tools, outside any run."""

from collections.abc import Callable
from typing import Any

import grpc

from cortex.v1 import tools_pb2, tools_pb2_grpc
from cortex.v1.cognition_pb2 import GetContextRequest, GetContextResponse
from cortex_common.errors import NotFound, quoted, suggest
from cortex_common.users import user_of

from ..journal.paths import check_folder_name
from .builtin import BUILTIN
from .tool import ToolContext


class ToolServicer(tools_pb2_grpc.ToolServiceServicer):
    def __init__(self, context_for: Callable[[str, str], ToolContext]) -> None:
        """`context_for` takes a user and a facet, which may be empty."""
        self._context_for = context_for

    async def ListTools(
        self, request: tools_pb2.ListToolsRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> tools_pb2.ListToolsResponse:
        return tools_pb2.ListToolsResponse(
            tools=[
                tools_pb2.ToolInfo(
                    name=tool.name,
                    description=tool.description,
                    parameters_json=tool.parameters_json,
                    read_only=tool.read_only,
                    module=tool.module,
                    command=tool.command,
                )
                for tool in sorted(BUILTIN.values(), key=lambda tool: (tool.module, tool.command))
            ]
        )

    async def CallTool(
        self, request: tools_pb2.CallToolRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> tools_pb2.CallToolResponse:
        if not (tool := BUILTIN.get(request.tool)):
            hint = suggest(request.tool, BUILTIN)
            raise NotFound(f"tool: there is no tool {quoted(request.tool)}.{hint}")
        facet = request.facet and check_folder_name(request.facet, "facet")
        result = await tool.call(self._context_for(user_of(context), facet), request.args_json)
        return tools_pb2.CallToolResponse(result_json=result)

    async def SearchJournal(
        self, request: GetContextRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> GetContextResponse:
        tools = self._context_for(user_of(context), "")
        return await tools.search.search(tools.journal, tools.timezone, request)
