"""The console's files, which need no token."""

import mimetypes
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        # Else a browser could mix the modules of two releases.
        response.headers["Cache-Control"] = "no-cache"
        return response


def console_routes() -> list[BaseRoute]:
    # Some systems' tables say otherwise, and a browser then refuses to run a module.
    mimetypes.add_type("text/javascript", ".js")
    files = _Files(directory=Path(__file__).parents[1] / "console", check_dir=False)

    async def index(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    return [Route("/", index), Mount("/console", files)]
