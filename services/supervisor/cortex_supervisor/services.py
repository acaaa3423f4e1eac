"""The table of services, and the command and environment that start one."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cortex_common.errors import InvalidInput, quoted, suggest

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Service:
    name: str
    module: str
    default_port: int
    #: The variable that tells the other services where this one is.
    address_variable: str | None = None
    #: Users call it, so it listens on CORTEX_HOST and is stopped before those that it needs.
    public: bool = False
    #: It speaks HTTP, not gRPC.
    http: bool = False

    @property
    def command(self) -> list[str]:
        # -P: a module in the user's working directory must not shadow one of ours.
        return [sys.executable, "-P", "-m", "cortex_common.launch", self.module]

    @property
    def host(self) -> str:
        """Where it listens under a supervisor."""
        return configured_host() if self.public else LOOPBACK


SERVICES = [
    Service("cortex", "cortex_server", 50051, "CORTEX_ADDRESS", public=True),
    Service("talent_runner", "cortex_runner", 50052, "CORTEX_RUNNER_ADDRESS"),
    Service("memory", "cortex_memory", 50053, "CORTEX_MEMORY_ADDRESS"),
    Service("cognition", "cortex_cognition", 50054, "CORTEX_COGNITION_ADDRESS"),
    Service("gateway", "cortex_gateway", 2468, public=True, http=True),
]


def wanted_services(*, private: bool) -> list[Service]:
    """A private mesh has no gateway: it serves one command, which speaks gRPC."""
    switch = os.environ.get("CORTEX_GATEWAY") or "on"
    on = switch.lower() in ("on", "true", "yes", "1")
    if not on and switch.lower() not in ("off", "false", "no", "0"):
        raise InvalidInput(f"CORTEX_GATEWAY is {quoted(switch)}. Set it to on or off.")
    return [service for service in SERVICES if not service.http or (on and not private)]


def service_named(name: str) -> Service:
    for service in SERVICES:
        if service.name == name.replace("-", "_"):
            return service
    names = [service.name for service in SERVICES]
    raise InvalidInput(f"There is no service {quoted(name)}.{suggest(name, names)}")


def configured_host() -> str:
    return os.environ.get("CORTEX_HOST") or LOOPBACK


def address_of(host: str, port: int) -> str:
    """The address at which this machine reaches a service that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def url_of(address: str) -> str:
    return f"{'https' if os.environ.get('CORTEX_TLS_CERT') else 'http'}://{address}"


def talent_folders(talents: Sequence[Path]) -> tuple[str, ...]:
    """The absolute paths of `talents`, or else of the folders in CORTEX_TALENTS."""
    for folder in talents:
        if not os.path.isdir(folder):
            raise InvalidInput(f"--talents: {folder} is not a folder. Name a folder of talents.")
        if os.pathsep in os.path.realpath(folder):
            raise InvalidInput(f"--talents: {folder} has {os.pathsep!r} in its path. Rename it.")
    inherited = filter(None, os.environ.get("CORTEX_TALENTS", "").split(os.pathsep))
    return tuple(os.path.realpath(os.path.expanduser(folder)) for folder in talents or inherited)


def environment(journal: Path, talents: Sequence[str], host: str, port: int) -> dict[str, str]:
    """This process's environment, with what any service needs in order to start."""
    variables = {
        **os.environ,
        "CORTEX_JOURNAL": str(journal),
        "CORTEX_HOST": host,
        "CORTEX_LISTEN_PORT": str(port),
        "CORTEX_MEMORY_DIR": os.environ.get("CORTEX_MEMORY_DIR") or str(journal / "memory"),
        # gRPC's fork handlers can hang or abort a service that starts a subprocess.
        "GRPC_ENABLE_FORK_SUPPORT": "0",
    }
    if talents:
        variables["CORTEX_TALENTS"] = os.pathsep.join(talents)
    return variables


def sibling_variables(addresses: Mapping[str, str]) -> dict[str, str]:
    variables = {s.address_variable: addresses[s.name] for s in SERVICES if s.address_variable}
    if "gateway" in addresses and not os.environ.get("CORTEX_GATEWAY_URL"):
        variables["CORTEX_GATEWAY_URL"] = url_of(addresses["gateway"])
    return variables
