"""Running a service: settings, signals, health, reflection, sign-in and error mapping."""

import asyncio
import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
import structlog
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from cortex._transport import BadCredentials, server_credentials

from . import own_secrets, tracing
from .auth.admin_details import AdminDetailFilter
from .auth.gate import Gate
from .errors import CortexError, InvalidInput, NotReady
from .exposure import require_safe_host
from .interceptor import Guard
from .logs import configure_logging
from .settings import DEFAULT_PORTS, Settings, SettingsT, read_settings

log = structlog.get_logger()
_LONGEST_GRACE_SECONDS = 24 * 3600


@dataclass
class RunningService:
    """A listening server. Leaving its `serving` block stops it."""

    address: str
    _stop_requested: asyncio.Event

    async def until_stopped(self) -> None:
        """Wait for SIGTERM or SIGINT."""
        await self._stop_requested.wait()


def run_service(
    name: str,
    settings_class: type[SettingsT],
    main: Callable[[SettingsT], Coroutine[Any, Any, None]],
) -> None:
    """The whole of a service's `__main__`."""
    # What has been imported stays for good, so no collection need look at it, even at exit.
    gc.freeze()
    gc.enable()
    _wake_without_preempting()
    try:
        settings = read_settings(settings_class)
        own_secrets.withdraw()
        configure_logging(name, settings.log_level, settings.log_format)
        if settings.supervised:
            threading.Thread(target=_exit_with_supervisor, daemon=True).start()
        try:
            with tracing.exported(name):
                uvloop.run(main(settings))
        except ExceptionGroup as group:
            raise (group.exceptions[0] if group.subgroup(CortexError) else group) from None
    except CortexError as error:
        print(f"{name}: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidInput) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


@contextlib.asynccontextmanager
async def serving(
    name: str,
    settings: Settings,
    *servicers: object,
    max_message_bytes: int = -1,
    drain: Callable[[], Awaitable[None]] | None = None,
    private_dirs: Iterable[Path] = (),
) -> AsyncIterator[RunningService]:
    """Serve subclasses of generated servicers:

    async with serving("memory", settings, Memory(store)) as service:
        await service.until_stopped()

    At the end, new calls are refused, and those under way may go on until `drain` returns.
    Only admins learn where `private_dirs` are.
    """
    require_safe_host(settings, name)
    guard = Guard(Gate(name, settings), AdminDetailFilter(private_dirs))
    server = grpc.aio.server(interceptors=[guard], options=_options(settings, max_message_bytes))
    names = [_register(servicer, server) for servicer in servicers]
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    for service_name in ["", *names]:
        await checks.set(service_name, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection(
        [*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server
    )
    port = DEFAULT_PORTS[name] if settings.listen_port is None else settings.listen_port
    address = _bind(server, settings, port)
    stop_requested = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop_requested.set)
    await server.start()
    log.info("listening", address=address)
    try:
        yield RunningService(address, stop_requested)
    finally:
        await checks.enter_graceful_shutdown()
        async with asyncio.TaskGroup() as tasks:
            if drain:
                # The shorter grace below takes over from this one.
                tasks.create_task(server.stop(grace=_LONGEST_GRACE_SECONDS))
                await drain()
            await server.stop(grace=0.5)


def _wake_without_preempting() -> None:
    """gRPC passes each message through three threads, and then to a sibling service.

    Under Linux's batch policy, which later threads inherit, one that wakes lets the running one
    finish its step, and then finds more to do. Its share of the CPU stays the same.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _options(settings: Settings, max_message_bytes: int) -> list[tuple[str, int]]:
    age = settings.connection_age_seconds
    return [
        # Calls under way keep an aged connection for as long as they need it.
        *([("grpc.max_connection_age_ms", int(age * 1000))] if age else []),
        # On by default, which would let a second server share the port in silence.
        ("grpc.so_reuseport", 0),
        ("grpc.max_receive_message_length", max_message_bytes),
        ("grpc.max_send_message_length", -1),
        # Clients may ping a quiet stream as often as they like.
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.max_ping_strikes", 0),
        # Past these, calls that wait for the event loop in a burst are cancelled at random.
        ("grpc.server.max_pending_requests", 20_000),
        ("grpc.server.max_pending_requests_hard_limit", 30_000),
    ]


def _register(servicer: object, server: grpc.aio.Server) -> str:
    base = next(kind for kind in type(servicer).__mro__ if kind.__module__.endswith("_pb2_grpc"))
    getattr(sys.modules[base.__module__], f"add_{base.__name__}_to_server")(servicer, server)
    return f"cortex.v1.{base.__name__.removesuffix('Servicer')}"


def _bind(server: grpc.aio.Server, settings: Settings, port: int) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    try:
        if tls := server_credentials():
            return f"{host}:{server.add_secure_port(f'{host}:{port}', tls)}"
        return f"{host}:{server.add_insecure_port(f'{host}:{port}')}"
    except BadCredentials as error:
        raise InvalidInput(str(error)) from None
    except RuntimeError:
        raise NotReady(
            f"Cannot listen on {host}:{port}: the port is in use, or the address is not this "
            "machine's. Stop the other server, or choose another port with --port."
        ) from None


def _exit_with_supervisor() -> None:
    """The supervisor holds the other end of stdin, which closes however it dies."""
    while os.read(0, 1024):
        pass
    os._exit(1)
