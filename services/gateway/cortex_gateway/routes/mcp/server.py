"""An MCP server for one request of one caller."""

import inspect
import json
import re
from importlib.metadata import version
from typing import Any
from urllib.parse import quote, unquote

from mcp import MCPError, types
from mcp.server import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from pydantic import ValidationError
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from cortex.v1.tools_pb2 import CallToolRequest, ListToolsRequest
from cortex_common.errors import quoted

from ...messages import build
from ...refusals import Refusal, describe_faults
from ...upstream import Caller
from .tools import READ_ONLY, TOOLS, GetHistory

_VERSION = version("cortex-mesh")
_JSON = "application/json"
_HISTORY: dict[str, Any] = {
    "name": "history",
    "description": "The latest messages of all of the user's conversations.",
    "mime_type": _JSON,
}
_OWN_TOOLS = [
    types.Tool(
        name=name,
        description=inspect.getdoc(tool),
        input_schema=tool.model_json_schema(),
        annotations=types.ToolAnnotations(read_only_hint=tool in READ_ONLY),
    )
    for name, tool in TOOLS.items()
]


class McpResponse(Response):
    def __init__(self, caller: Caller, sub: str) -> None:
        super().__init__()
        self._caller, self._sub = caller, sub

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        server: Server[Any] = Server(
            "cortex",
            version=_VERSION,
            on_list_tools=self._list_tools,
            on_call_tool=self._call_tool,
            on_list_resources=self._list_resources,
            on_list_resource_templates=self._list_templates,
            on_read_resource=self._read_resource,
        )
        transport = StreamableHTTPSessionManager(
            server,
            stateless=True,
            json_response=True,
            json_cancel_on_disconnect=True,
            max_request_body_size=self._caller.upstream.settings.max_body_bytes,
        )
        async with transport.run():
            await transport.handle_request(scope, receive, send)

    async def _list_tools(self, context: object, params: object) -> types.ListToolsResult:
        try:
            found = await self._caller.ask(
                self._caller.upstream.tools.ListTools, ListToolsRequest()
            )
        except Refusal as refusal:
            raise MCPError(types.INTERNAL_ERROR, refusal.detail) from None
        built_in = [
            types.Tool(
                name=tool.name,
                description=tool.description,
                input_schema=json.loads(tool.parameters_json),
                annotations=types.ToolAnnotations(read_only_hint=tool.read_only),
            )
            for tool in found.tools
            if tool.name not in TOOLS
        ]
        return types.ListToolsResult(tools=[*built_in, *_OWN_TOOLS])

    async def _call_tool(
        self, context: object, params: types.CallToolRequestParams
    ) -> types.CallToolResult:
        try:
            result = await self._result_of(params.name, params.arguments or {})
        except Refusal as refusal:
            return types.CallToolResult(content=[_text(refusal.detail)], is_error=True)
        text = result if isinstance(result, str) else json.dumps(result, ensure_ascii=False)
        structured = result if isinstance(result, dict) else None
        return types.CallToolResult(content=[_text(text)], structured_content=structured)

    async def _result_of(self, name: str, arguments: dict[str, Any]) -> object:
        if name in TOOLS:
            try:
                call = TOOLS[name].model_validate(arguments)
            except ValidationError as error:
                raise Refusal("INVALID_ARGUMENT", describe_faults(error.errors())) from None
            return await call.answer(self._caller, self._sub)
        request = build(CallToolRequest, {"tool": name, "args_json": json.dumps(arguments)})
        answer = await self._caller.ask(self._caller.upstream.tools.CallTool, request)
        return json.loads(answer.result_json)

    async def _list_resources(self, context: object, params: object) -> types.ListResourcesResult:
        uri = f"history://{quote(self._sub, safe='')}"
        return types.ListResourcesResult(resources=[types.Resource(uri=uri, **_HISTORY)])

    async def _list_templates(
        self, context: object, params: object
    ) -> types.ListResourceTemplatesResult:
        template = types.ResourceTemplate(uri_template="history://{user_id}", **_HISTORY)
        return types.ListResourceTemplatesResult(resource_templates=[template])

    async def _read_resource(
        self, context: object, params: types.ReadResourceRequestParams
    ) -> types.ReadResourceResult:
        if not (match := re.fullmatch(r"history(?::/)?/(.+)", params.uri)):
            detail = f"There is no resource {quoted(params.uri)}. Use history://USER_ID."
            raise MCPError(types.INVALID_PARAMS, detail)
        try:
            history = await GetHistory(user_id=unquote(match[1])).answer(self._caller, self._sub)
        except Refusal as refusal:
            code = types.INVALID_PARAMS if refusal.status < 500 else types.INTERNAL_ERROR
            raise MCPError(code, refusal.detail) from None
        text = json.dumps(history, ensure_ascii=False)
        contents = types.TextResourceContents(uri=params.uri, mime_type=_JSON, text=text)
        return types.ReadResourceResult(contents=[contents])


def _text(text: str) -> types.TextContent:
    return types.TextContent(type="text", text=text)
