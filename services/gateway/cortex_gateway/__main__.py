"""The gateway service: `python -m cortex_gateway`."""

import asyncio
import contextlib
import logging
import signal
import socket
import ssl
from collections.abc import Iterator
from os.path import expanduser
from typing import Any

import structlog
import uvicorn

from cortex._transport import BadCredentials, server_credentials
from cortex_common.channels import connect_unsigned
from cortex_common.errors import InvalidInput, NotReady
from cortex_common.exposure import require_safe_host
from cortex_common.serving import run_service
from cortex_common.settings import DEFAULT_PORTS

from .app import build
from .settings import GatewaySettings
from .upstream import Upstream

log = structlog.get_logger()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stopping: asyncio.Future[None]) -> None:
        super().__init__(config)
        self._stopping = stopping

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second. Once is enough to renew the Date header."""
        while not await self.on_tick(counter=0):
            await asyncio.wait([self._stopping], timeout=1)

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn's own handlers would wait for the streams, then die of the signal."""
        yield


class _ToOurLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning(record.getMessage().strip(), source=record.name, exc_info=record.exc_info)


async def main(settings: GatewaySettings) -> None:
    # Below this level uvicorn logs each address, whose query may hold a token.
    logging.basicConfig(level=logging.WARNING, handlers=[_ToOurLog()])
    async with connect_unsigned(settings.address) as channel:
        upstream = Upstream(channel, settings)
        config = uvicorn.Config(
            build(upstream),
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="websockets-sansio",
            ws_max_size=settings.max_body_bytes,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
            **_tls_options(settings),
        )
        server = _Server(config, upstream.stopping)

        def stop() -> None:
            server.should_exit = True
            if not upstream.stopping.done():
                upstream.stopping.set_result(None)

        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        with _listen(settings) as listener:
            log.info("listening", address=f"{settings.host}:{listener.getsockname()[1]}")
            await server.serve([listener])


def _tls_options(settings: GatewaySettings) -> dict[str, Any]:
    """Clients need a certificate if Cortex's do, or the gateway would be a way round that."""
    if not (settings.tls_cert or settings.tls_client_ca):
        return {}
    try:
        server_credentials()
    except BadCredentials as error:
        raise InvalidInput(str(error)) from None
    return {
        "ssl_certfile": expanduser(settings.tls_cert),
        "ssl_keyfile": expanduser(settings.tls_key),
        "ssl_ca_certs": expanduser(settings.tls_client_ca) or None,
        "ssl_cert_reqs": ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
    }


def _listen(settings: GatewaySettings) -> socket.socket:
    require_safe_host(settings)
    port = DEFAULT_PORTS["gateway"] if settings.listen_port is None else settings.listen_port
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server(
            (settings.host, port), family=family, dualstack_ipv6=settings.host == "::"
        )
    except OSError as error:
        raise NotReady(
            f"Cannot listen on {settings.host}:{port}: {error.strerror}. "
            "Stop the other server, or choose another port with --port."
        ) from None


if __name__ == "__main__":
    run_service("gateway", GatewaySettings, main)
