"""A span for each request, as a child of its `traceparent` header."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cortex_common import tracing

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


def traced(app: ASGIApp) -> ASGIApp:
    async def with_span(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] in ("/", "/health") or scope["path"].startswith("/console/"):
            return await app(scope, receive, send)
        asked = scope.get("method", "GET")
        method = asked if asked in _METHODS else "_OTHER"
        headers = Headers(scope=scope).items()
        with tracing.span(method, {"http.request.method": method}, "server", headers) as span:

            async def send_noting_status(message: Message) -> None:
                if message["type"] == "http.response.start":
                    span.set({"http.response.status_code": message["status"]})
                    if message["status"] >= 500:
                        span.fail(str(message["status"]))
                await send(message)

            try:
                return await app(scope, receive, send_noting_status)
            finally:
                # The route's pattern alone: an address may hold a token or a user's words.
                if route := getattr(scope.get("route"), "path", ""):
                    span.rename(f"{method} {route}")
                    span.set({"http.route": route})

    return with_span if tracing.is_on() else app
