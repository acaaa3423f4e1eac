"""Chooses each service's port, and fails early when one cannot be had."""

import errno
import random
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack

from cortex_common.errors import CortexError, InvalidInput, NotReady

from .services import Service

# Below every system's ephemeral range, so no outgoing connection takes a port during a restart.
FREE_PORTS = range(10_000, 32_000)
HIGHEST_PORT = 65_535
# The children of a supervisor that was just killed take a moment to let go.
PATIENCE_SECONDS = 0.5


def wanted_ports(services: Sequence[Service], first: int | None) -> list[int]:
    """A port for each service, where 0 stands for any free one."""
    if first is None:
        return [service.default_port for service in services]
    highest = HIGHEST_PORT - len(services) + 1
    if not 0 <= first <= highest:
        raise InvalidInput(f"--port {first} is out of range. Use 1 to {highest}, or 0 for any.")
    return [first and first + offset for offset in range(len(services))]


def reserve(name: str, host: str, port: int, held: ExitStack) -> int:
    """Check `port`, or pick one for 0. Other meshes do not pick it until `held` is closed."""
    try:
        bound = _bind_fixed(host, port) if port else _bind_free(host)
    except (OSError, UnicodeError) as error:
        raise _explain(error, name, host, port) from None
    chosen: int = bound.getsockname()[1]
    if sys.platform == "linux":
        # Linux lets a server listen on a port that is only bound, if both sockets allow reuse.
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.enter_context(bound)
    else:
        bound.close()
    return chosen


def _bind_fixed(host: str, port: int) -> socket.socket:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            # Reuse, as the server will: the last mesh's closed connections are no obstacle.
            return _bind(host, port, reuse=True)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                raise
        time.sleep(0.05)


def _bind_free(host: str) -> socket.socket:
    *spares, last = random.SystemRandom().sample(FREE_PORTS, 100)
    for port in spares:
        try:
            return _bind(host, port, reuse=False)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
    return _bind(host, last, reuse=False)


def _bind(host: str, port: int, *, reuse: bool) -> socket.socket:
    family, kind, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    bound = socket.socket(family, kind)
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)
        bound.bind(address)
    except OSError:
        bound.close()
        raise
    return bound


def _explain(error: Exception, name: str, host: str, port: int) -> CortexError:
    code = getattr(error, "errno", None)
    other_ports = "choose another with --port N (--port 0 picks free ones)"
    if code == errno.EADDRINUSE:
        return NotReady(
            f"Port {port}, which {name} needs, is already in use on {host}. "
            f"Stop what listens there, or {other_ports}."
        )
    if code == errno.EACCES:
        return InvalidInput(f"This user may not listen on port {port}: {other_ports}.")
    return InvalidInput(
        f"Cannot listen on {host!r}: {error}. Set CORTEX_HOST to an address of this machine."
    )
