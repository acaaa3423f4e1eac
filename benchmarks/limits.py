"""Cortex under load, at rest and from a shell: `python -m benchmarks.limits [NAME…]`."""

import asyncio
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiohttp
import grpc
import uvloop
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cortex.v1.cortex_pb2 import GetRunRequest, WatchRequest
from cortex.v1.cortex_pb2_grpc import CortexServiceStub
from cortex.v1.memory_pb2 import GetMemoryStatusRequest, StoreMessagesRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex.v1.request_pb2 import Request
from tests.support.cluster import Cluster
from tests.support.mesh import CORTEX, Mesh, clean_env
from tests.support.servers import Nats, Postgres

from . import servers
from .model import answer, prompt
from .servers import Server
from .workload import cpu_ms_a_run, one_run

SAMPLE = Path(__file__).parents[1] / "examples/journal"
BENCH = {"name": "bench", **servers.ROUTES["Chat Completions"]}


async def idle(mesh: Mesh, server: Server) -> str:
    async def at_rest() -> str:
        await asyncio.sleep(10)
        before = server.cpu_seconds()
        await asyncio.sleep(60)
        share = (server.cpu_seconds() - before) / 60
        return (
            f"{share:.2%} of a core, {server.rss_megabytes():.0f} MB resident, "
            f"{server.pss_megabytes():.0f} MB with shared pages counted once"
        )

    fresh = await at_rest()
    await one_run(server)
    memory = MemoryServiceStub(grpc.aio.insecure_channel(mesh.address))
    await memory.StoreMessages(StoreMessagesRequest(messages=[{"content": "Tea."}], wait=True))
    assert (await memory.GetMemoryStatus(GetMemoryStatusRequest())).state == "ready"
    return f"{fresh}; with an SDK and the embedding model loaded, {await at_rest()}"


async def command(mesh: Mesh, server: Server) -> str:
    def seconds(env: dict[str, str]) -> float:
        began = time.perf_counter()
        words = [CORTEX, "run", "--provider", "offline", "When is the launch?"]
        subprocess.run(words, env=env, check=True, capture_output=True, stdin=subprocess.DEVNULL)
        return time.perf_counter() - began

    def cold() -> float:
        with tempfile.TemporaryDirectory() as home:
            journal = shutil.copytree(SAMPLE, Path(home, "journal"))
            return seconds(clean_env(home, {"CORTEX_JOURNAL": journal} | servers.EMBEDDINGS))

    warm = statistics.median(seconds(mesh.env) for _ in range(7))
    from_cold = statistics.median(cold() for _ in range(5))
    return f"{warm:.2f} s with a mesh up, {from_cold:.2f} s from cold"


async def streams(mesh: Mesh, server: Server) -> str:
    """1,000 runs at once, each streaming 10 tokens a second for 30 s to a watcher."""
    await one_run(server, tokens=300)
    channel = grpc.aio.insecure_channel(mesh.address)
    stub, health = CortexServiceStub(channel), health_pb2_grpc.HealthStub(channel)
    streaming, most, peak, checks, spawns = 0, 0, 0.0, [], []

    async def watch() -> None:
        nonlocal streaming, most
        text = ""
        async for piece in server.run(prompt(1, 300, 100)):
            streaming += not text
            text, most = text + piece, max(most, streaming)
        streaming -= 1
        assert text == answer(300)

    runs = asyncio.gather(*(watch() for _ in range(1000)))
    while not runs.done():
        began = time.perf_counter()
        await health.Check(health_pb2.HealthCheckRequest())
        checks.append(time.perf_counter() - began)
        await stub.Spawn(Request(prompt=prompt(0, 1), **BENCH))
        spawns.append(time.perf_counter() - began - checks[-1])
        peak = max(peak, server.rss_megabytes())
        await asyncio.wait([runs], timeout=1)
    await runs
    return (
        f"none failed, {most} streaming at once, {peak:.0f} MB at most; health took "
        f"{statistics.median(checks):.2f} s (worst {max(checks):.1f}) and Spawn "
        f"{statistics.median(spawns):.2f} s (worst {max(spawns):.1f})"
    )


async def watchers(mesh: Mesh, server: Server) -> str:
    stub = CortexServiceStub(grpc.aio.insecure_channel(mesh.address))
    use_id = (await stub.Spawn(Request(prompt=prompt(1, 200, 50), **BENCH))).use_id

    async def watch() -> list[int]:
        events = [event async for event in stub.Watch(WatchRequest(use_id=use_id))]
        assert "".join(event.delta.text for event in events) == answer()
        return [event.seq for event in events if event.seq]

    seen = await asyncio.gather(*(watch() for _ in range(1000)))
    last = (await stub.GetRun(GetRunRequest(use_id=use_id))).last_seq
    return f"{seen.count(list(range(1, last + 1)))} of 1,000 got every event and all the live text"


async def events(mesh: Mesh, server: Server) -> str:
    async def cost(calls: int, width: int) -> float:
        job = {"tools": calls, "width": width, "tokens": 1, "budget": {"max_turns": 200}}
        await one_run(server, **job)
        before, runs = server.cpu_seconds(), 500 // calls
        for _ in range(runs):
            await one_run(server, **job)
        return (server.cpu_seconds() - before) * 1000 / runs

    together = f"{await cost(10, 10):.0f} and {await cost(100, 100):.0f} ms in one turn"
    apart = f"{await cost(10, 1):.0f} and {await cost(100, 1):.0f} ms with a turn each"
    return f"10 and 100 tool calls cost {together}, {apart}"


async def turns(mesh: Mesh, server: Server) -> str:
    async def received() -> int:
        async with aiohttp.request("GET", f"{mesh.env['OPENAI_BASE_URL']}/received") as response:
            return await response.json()

    await one_run(server)
    figures = []
    for count in (30, 300):
        sent = await received()
        logs, before = set(mesh.journal.glob("talents/bench/*")), server.cpu_seconds()
        for _ in range(count):
            await one_run(server, tools=0, chat_id=f"chat{count}", continue_chat=True)
        cpu = server.cpu_seconds() - before
        size = sum(path.stat().st_size for path in set(mesh.journal.glob("talents/bench/*")) - logs)
        figures.append((size, cpu, await received() - sent))
    size, cpu, sent = (large / small for small, large in zip(*figures, strict=True))
    return (
        f"30 turns to 300: storage x{size:.1f}, CPU x{cpu:.0f}, bytes to the provider x{sent:.0f}"
    )


async def marathon(mesh: Mesh, server: Server) -> str:
    marks = []
    for done in range(2000, 20_001, 2000):
        cost = await cpu_ms_a_run(server, 2000, at_once=10, tokens=5)
        marks.append(
            f"{done:,}: {server.rss_megabytes():.0f} MB, {server.open_files()} files, {cost:.1f} ms"
        )
    return "; ".join(marks)


async def cluster(mesh: Mesh, server: Server) -> str:
    env = {name: value for name, value in mesh.env.items() if name.endswith(("_URL", "_API_KEY"))}
    with Postgres() as postgres, Nats() as nats, tempfile.TemporaryDirectory() as journal:
        many = Cluster(
            journal, postgres.new_database(), nats.url, env | {"CORTEX_LEASE_SECONDS": 10}
        )
        servers.set_up(many)
        with many:
            parts = {
                "cortex": many.cortexes,
                "runner": many.runners,
                "PostgreSQL": [postgres],
                "NATS": [nats],
            }
            meters = [
                servers.cortex(many.target, [p.process.pid for p in ps]) for ps in parts.values()
            ]
            await cpu_ms_a_run(meters[0], 100)
            before = [meter.cpu_seconds() for meter in meters]
            await cpu_ms_a_run(meters[0], 300, pace_ms=10)
            costs = [
                (m.cpu_seconds() - b) * 1000 / 300 for m, b in zip(meters, before, strict=True)
            ]
    return "ms a paced run: " + ", ".join(
        f"{name} {c:.1f}" for name, c in zip(parts, costs, strict=True)
    )


async def main(names: list[str]) -> None:
    checks = (idle, command, streams, watchers, events, turns, marathon, cluster)
    with servers.model_server() as env:
        for check in checks:
            if check.__name__ in names or not names:
                with servers.cortex_up(env) as mesh:
                    server = servers.cortex(mesh.address, [mesh.process.pid])
                    print(f"{check.__name__}: {await check(mesh, server)}", flush=True)


if __name__ == "__main__":
    uvloop.run(main(sys.argv[1:]))
