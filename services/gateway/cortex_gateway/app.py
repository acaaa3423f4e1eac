"""The routes, put together."""

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp

from .guard import Allowlist, Guard
from .refusals import Refusal, describe_faults
from .routes import bridge, conversations, identity, openapi
from .routes.console import console_routes
from .routes.mcp import route as mcp
from .routes.output import route as output
from .routes.websocket import route as websocket
from .traced import traced
from .upstream import Upstream

_CODES = {404: "NOT_FOUND", 405: "UNIMPLEMENTED"}


def build(upstream: Upstream) -> ASGIApp:
    settings = upstream.settings
    allowlist = Allowlist.of(settings)
    # No docs pages: FastAPI's load their scripts from a CDN.
    app = FastAPI(openapi_url=None, redirect_slashes=False, routes=console_routes())
    app.state.upstream = upstream
    app.add_api_route("/health", health, openapi_extra={"security": []})
    for module in (bridge, identity, conversations, output, websocket, mcp, openapi):
        app.include_router(module.router)
    if settings.auth == "dev":
        app.include_router(identity.dev_router)

    async def refuse(connection: HTTPConnection, error: Exception) -> Response:
        return _as_refusal(error).response(settings.auth)

    for kind in (Refusal, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, refuse)
    shared = CORSMiddleware(
        app,
        sorted(allowlist.origins),
        allow_methods=["GET", "POST", "DELETE"],
        allow_headers=["*"],
        expose_headers=[conversations.USE_ID_HEADER],
    )
    return Guard(traced(shared), allowlist, settings)


async def health() -> dict[str, str]:
    """Whether the gateway itself answers. It needs no token."""
    return {"status": "ok"}


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, HTTPException):
        code = _CODES.get(error.status_code, "INVALID_ARGUMENT")
        return Refusal(code, f"{error.detail}. /openapi.json lists the routes.", error.status_code)
    if isinstance(error, RequestValidationError):
        return Refusal("INVALID_ARGUMENT", describe_faults(error.errors()), 422)
    return Refusal("INTERNAL", "The gateway failed. Its log has the cause.")
