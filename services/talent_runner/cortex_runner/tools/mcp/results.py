"""An MCP tool's result, as the JSON value and the images that a model is given."""

import base64
import contextlib

from mcp import types

from cortex.v1.event_pb2 import ToolCall
from cortex.v1.request_pb2 import Attachment
from cortex_common.images import media_type_of
from cortex_runner.json_text import dump, load
from cortex_runner.tools.failure import ToolFailure

MAX_IMAGES = 8


def as_result(result: types.CallToolResult) -> ToolCall:
    lines, images = [], list[Attachment]()
    for block in result.content:
        if not result.is_error and len(images) < MAX_IMAGES and (image := _image(block)):
            images.append(image)
            lines.append(f"[{image.media_type} content, given apart to a model that can see it]")
        else:
            lines.append(_text(block))
    return ToolCall(result_json=_value("\n".join(lines), result), images=images)


def _value(text: str, result: types.CallToolResult) -> str:
    data = result.structured_content
    if result.is_error:
        raise ToolFailure(text or (dump(data) if data else "The tool failed and gave no reason."))
    # Servers send one value in both forms, and the model should not pay for it twice.
    if data is None or data == {"result": text}:
        return dump(text)
    with contextlib.suppress(ValueError):
        if not text or data in (parsed := load(text), {"result": parsed}):
            return dump(data)
    return dump({"text": text, "data": data})


def _image(block: types.ContentBlock) -> Attachment | None:
    """The content decides the type, since providers refuse an image that is mislabelled."""
    encoded = block.data if isinstance(block, types.ImageContent) else ""
    if isinstance(block, types.EmbeddedResource):
        encoded = getattr(block.resource, "blob", "")
    with contextlib.suppress(ValueError):
        data = base64.b64decode(encoded.rpartition("base64,")[2])
        if media_type := media_type_of(data):
            return Attachment(media_type=media_type, data=data)
    return None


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
