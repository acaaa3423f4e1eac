"""Finds the journal, and the mesh that serves it.

A file's content alone may be left over from a crash, so it is believed only while its writer holds
a lock: the kernel drops that lock however the process ends. Nothing here creates a file.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cortex._locks import try_lock

__all__ = ["MeshInfo", "ServiceInfo", "find_address", "journal_dir", "read_mesh"]

JOURNAL_VARIABLES = ("CORTEX_JOURNAL", "SOLSTONE_JOURNAL", "JOURNAL_PATH")

# Relative to the journal.
STATE_DIR = Path(".cortex")
MESH_FILE = STATE_DIR / "mesh.json"
SUPERVISOR_LOCK = STATE_DIR / "supervisor.lock"
CORTEX_LOCK = STATE_DIR / "cortex.lock"

MESH_FORMAT = 1

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


@dataclass(frozen=True)
class ServiceInfo:
    """Where a service listens. `pid` is None between restarts, and without a supervisor."""

    address: str
    pid: int | None


@dataclass(frozen=True)
class MeshInfo:
    """A mesh that is alive."""

    services: Mapping[str, ServiceInfo]
    #: The supervisor's process id. None for a lone `cortex serve cortex`.
    pid: int | None = None
    #: "starting", "running" or "stopping".
    state: str = "running"
    #: Started by a command for its own duration, and not by `cortex up`.
    private: bool = False
    #: The extra talent folders that it was started with.
    talents: tuple[str, ...] = ()

    @property
    def address(self) -> str:
        """Cortex's address."""
        return self.services["cortex"].address


def journal_dir(explicit: str | os.PathLike[str] | None = None) -> Path:
    """The journal's absolute path: `explicit`, a variable, or else the user's data folder."""
    for choice in (explicit, *map(os.environ.get, JOURNAL_VARIABLES)):
        if choice:
            return Path(os.path.realpath(os.path.expanduser(choice)))
    import platformdirs  # Costs 20 ms, and most callers name their journal.

    return Path(os.path.realpath(platformdirs.user_data_dir("cortex"))) / "journal"


def find_address(journal: str | os.PathLike[str]) -> str | None:
    """Cortex's address, or None unless a mesh serves this journal right now."""
    mesh = read_mesh(journal)
    return mesh.address if mesh and mesh.state != "stopping" else None


def read_mesh(journal: str | os.PathLike[str]) -> MeshInfo | None:
    """The mesh that serves this journal right now, if there is one."""
    root = Path(journal)
    return _supervised(root) or _lone_cortex(root)


def _supervised(journal: Path) -> MeshInfo | None:
    if not _is_held(journal / SUPERVISOR_LOCK):
        return None
    try:
        record = json.loads((journal / MESH_FILE).read_bytes())
        services = {
            name: ServiceInfo(_dialable(service["address"]), service["pid"])
            for name, service in record["services"].items()
        }
        if record["format"] != MESH_FORMAT or "cortex" not in services:
            return None
        return MeshInfo(
            services, record["pid"], record["state"], record["private"], tuple(record["talents"])
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def _lone_cortex(journal: Path) -> MeshInfo | None:
    if not _is_held(journal / CORTEX_LOCK):
        return None
    try:
        address = (journal / CORTEX_LOCK).read_text("utf-8").strip()
    except (OSError, ValueError):
        return None
    return MeshInfo({"cortex": ServiceInfo(_dialable(address), None)}) if address else None


def _is_held(lock: Path) -> bool:
    """Whether a process holds `lock` exclusively. Probes share it, so they never see each other."""
    try:
        with lock.open("rb") as file:
            return not try_lock(file, shared=True)
    except OSError:
        return False


def _dialable(address: str) -> str:
    host, _, port = address.rpartition(":")
    return f"{_LOOPBACK_FOR[host]}:{port}" if host in _LOOPBACK_FOR else address
