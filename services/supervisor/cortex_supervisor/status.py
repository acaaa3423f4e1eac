"""`cortex status`."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cortex.discovery import ServiceInfo, read_mesh

from . import health
from .services import SERVICES, wanted_services

CHECK_SECONDS = 2


def status(journal: Path, address: str | None) -> dict[str, Any]:
    """`{"services": {name: {"address", "pid", "healthy"}}}`. Starts nothing and writes nothing.

    With no mesh, every service is listed as unhealthy. Without this journal's supervisor to tell
    where the others are (a lone Cortex, or an `address` elsewhere), only Cortex is listed.
    """
    mesh = read_mesh(journal)
    if address and (mesh is None or mesh.address != address):
        services = {"cortex": ServiceInfo(address, None)}
    elif mesh:
        services = dict(mesh.services)
    else:
        down = {"address": None, "pid": None, "healthy": False}
        return {"services": {s.name: dict(down) for s in wanted_services(private=False)}}
    with ThreadPoolExecutor() as pool:
        reports = pool.map(_check, services, services.values())
        return {"services": dict(zip(services, reports, strict=True))}


def embeddings(services: dict[str, Any]) -> dict[str, Any] | None:
    """Whether search has embeddings, for the services of a report. None if memory cannot say."""
    import grpc

    from cortex.v1.memory_pb2 import GetMemoryStatusRequest
    from cortex.v1.memory_pb2_grpc import MemoryServiceStub

    service = services.get("memory") or services["cortex"]  # Cortex relays the call.
    if not service["healthy"]:
        return None
    with health.connect(service["address"], os.environ.get("CORTEX_TOKEN", "")) as channel:
        try:
            answer = MemoryServiceStub(channel).GetMemoryStatus(
                GetMemoryStatusRequest(), timeout=CHECK_SECONDS
            )
        except grpc.RpcError:
            return None
    return {
        "state": answer.state,
        "reason": answer.reason,
        "model": answer.model,
        "pending": answer.pending,
    }


def _check(name: str, service: ServiceInfo) -> dict[str, Any]:
    check = health.check_http if any(s.http and s.name == name for s in SERVICES) else health.check
    healthy = check(service.address, CHECK_SECONDS) is health.Health.SERVING
    return {"address": service.address, "pid": service.pid, "healthy": healthy}
