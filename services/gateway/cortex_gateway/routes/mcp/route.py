"""`/mcp/`. The SDK is loaded by the first call, as it costs more than the rest of the gateway."""

import asyncio
import importlib

from fastapi import APIRouter, Response

from ...upstream import AnyCaller
from ..identity import Identity

router = APIRouter(tags=["mcp"])


@router.post("/mcp/")
@router.api_route("/mcp/", methods=["GET", "DELETE"], include_in_schema=False)
@router.api_route("/mcp", methods=["POST", "GET", "DELETE"], include_in_schema=False)
async def mcp(caller: AnyCaller, who: Identity) -> Response:
    """The Model Context Protocol over streamable HTTP, without sessions."""
    # In a thread, so that streams and health checks go on meanwhile.
    await asyncio.to_thread(importlib.import_module, f"{__package__}.server")
    from .server import McpResponse

    return McpResponse(caller, who.sub)
