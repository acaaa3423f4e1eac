"""An MCP tool's result, as the JSON value that a model is given."""

import contextlib

from mcp import types

from cortex_runner.json_text import dump, load
from cortex_runner.tools.failure import ToolFailure


def result_json(result: types.CallToolResult) -> str:
    text, data = "\n".join(map(_text, result.content)), result.structured_content
    if result.is_error:
        raise ToolFailure(text or (dump(data) if data else "The tool failed and gave no reason."))
    # Servers send one value in both forms, and the model should not pay for it twice.
    if data is None or data == {"result": text}:
        return dump(text)
    with contextlib.suppress(ValueError):
        if not text or data in (parsed := load(text), {"result": parsed}):
            return dump(data)
    return dump({"text": text, "data": data})


def _text(block: types.ContentBlock) -> str:
    if isinstance(block, types.TextContent):
        return block.text
    if isinstance(block, types.ResourceLink):
        return f"[link to {block.name}: {block.uri}]"
    if isinstance(block, types.EmbeddedResource):
        if isinstance(block.resource, types.TextResourceContents):
            return block.resource.text
        return f"[binary resource {block.resource.uri}, not shown]"
    return f"[{block.mime_type} content, not shown]"
