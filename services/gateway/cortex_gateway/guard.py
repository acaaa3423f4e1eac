"""What is checked before any route sees a request, and the headers that every answer gets."""

import re
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cortex_common.errors import InvalidInput, quoted

from .refusals import Refusal
from .settings import GatewaySettings

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_AUTHORITY = r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]+)?"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; object-src 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


@dataclass(frozen=True)
class Allowlist:
    hosts: frozenset[str]
    origins: frozenset[str]

    @classmethod
    def of(cls, settings: GatewaySettings) -> "Allowlist":
        hosts = {*_LOOPBACK, settings.host.lower()} - {"0.0.0.0", "::"}
        for entry in _entries(settings.allowed_hosts):
            if not (name := _name_in(entry)):
                raise InvalidInput(
                    f"CORTEX_ALLOWED_HOSTS: {quoted(entry)} is not a host name. "
                    "List each name, such as cortex.example.com, with commas between."
                )
            hosts.add(name)
        origins = [entry.removesuffix("/") for entry in _entries(settings.cors_origins)]
        for origin in origins:
            if not re.fullmatch(rf"[a-z][a-z0-9+.-]*://{_AUTHORITY}", origin):
                raise InvalidInput(
                    f"CORTEX_CORS_ORIGINS: {quoted(origin)} is not an origin. "
                    "List each one, such as https://app.example.com, with commas between."
                )
        return cls(frozenset(hosts), frozenset(origins))

    def check(self, host: str, origin: str | None) -> None:
        """A page elsewhere gives itself away by its Origin, or by its Host if it rebinds DNS."""
        if _name_in(host.lower()) not in self.hosts:
            raise Refusal(
                "PERMISSION_DENIED",
                f"The host {quoted(host)} is not allowed. Add it to CORTEX_ALLOWED_HOSTS.",
            )
        # Either scheme: a proxy may have ended TLS.
        own = {f"{scheme}://{host.lower()}" for scheme in ("http", "https")}
        if origin is not None and origin.lower() not in self.origins | own:
            raise Refusal(
                "PERMISSION_DENIED",
                f"The origin {quoted(origin)} is not allowed. Add it to CORTEX_CORS_ORIGINS.",
            )


class Guard:
    def __init__(self, app: ASGIApp, allowlist: Allowlist, settings: GatewaySettings) -> None:
        self._app, self._allowlist, self._settings = app, allowlist, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                answer.update(_HEADERS)
                answer.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            # An orchestrator probes by an address that nobody can list beforehand.
            if scope["path"] != "/health":
                self._allowlist.check(headers.get("host", ""), headers.get("origin"))
            if scope["type"] == "http":
                receive = await self._bounded(headers, receive)
        except Refusal as refusal:
            await refusal.response(self._settings.auth)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive, send_with_headers)

    async def _bounded(self, headers: Headers, receive: Receive) -> Receive:
        """Read the body, whose length a chunked request does not tell, and hand it on."""
        limit = self._settings.max_body_bytes
        body = bytearray()
        declared = int(headers.get("content-length", 0))
        message: Message = {"more_body": True}
        while message.get("more_body"):
            if declared <= limit:
                message = await receive()
                body += message.get("body", b"")
            if max(declared, len(body)) > limit:
                detail = f"The request is over {limit:,} bytes (CORTEX_MAX_BODY_BYTES). Send less."
                raise Refusal("RESOURCE_EXHAUSTED", detail, 413)
        unread = [{**message, "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return replay


def _entries(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


def _name_in(authority: str) -> str | None:
    match = re.fullmatch(_AUTHORITY, authority)
    return (match[1] or match[2]) if match else None
