"""The servers that the benchmarks drive, each with a way to stream one run from it."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import aiohttp
import grpc
import psutil

from cortex.v1.cortex_pb2_grpc import CortexServiceStub
from cortex.v1.request_pb2 import Request
from tests.support.mesh import Mesh, clean_env
from tests.support.servers import free_port
from tests.support.waiting import wait_until

from .model import TOOL

PEERS = Path(__file__).parent / "peers"
# The default embedding model, where `make bench` has put it.
EMBEDDINGS = {"CORTEX_EMBEDDINGS": str(Path(sys.prefix, "model"))}
ROUTES = {
    "Chat Completions": {"provider": "compat", "model": "m"},
    "Responses": {"provider": "openai"},
    "Anthropic": {"provider": "anthropic"},
    "Gemini": {"provider": "google"},
}
TELEMETRY_OFF = {
    "AGNO_TELEMETRY": "false",
    "LANGGRAPH_CLI_NO_ANALYTICS": "1",
    "LANGGRAPH_NO_VERSION_CHECK": "true",
    "LANGSMITH_TRACING": "false",
}


@dataclass
class Server:
    name: str
    pids: list[int]
    # Given a prompt, yields the answer's text as it comes.
    run: Callable[[str], AsyncIterator[str]]

    def processes(self) -> list[psutil.Process]:
        roots = [psutil.Process(pid) for pid in self.pids]
        return [process for root in roots for process in (root, *root.children(recursive=True))]

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:4]) for process in self.processes())

    def rss_megabytes(self) -> float:
        return sum(process.memory_info().rss for process in self.processes()) / 1e6

    def pss_megabytes(self) -> float:
        return sum(process.memory_full_info().pss for process in self.processes()) / 1e6

    def open_files(self) -> int:
        return sum(process.num_fds() for process in self.processes())


@contextlib.contextmanager
def listening(command: list[object], port: int, **options: object) -> Iterator[int]:
    """Run a server, and yield its process id once it takes connections."""
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([*map(str, command)], stdout=output, stderr=output, **options)

        def answers() -> bool:
            if process.poll() is not None:
                output.seek(0)
                raise RuntimeError(output.read().decode()[-3000:])
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_until(answers, 180)
            yield process.pid
        finally:
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()
            process.wait()


@contextlib.contextmanager
def model_server() -> Iterator[dict[str, str]]:
    """Yields the variables that point every SDK at it."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    env = {"OPENAI_BASE_URL": f"{url}/v1", "ANTHROPIC_BASE_URL": url, "GOOGLE_GEMINI_BASE_URL": url}
    env |= {f"{name}_API_KEY": "dummy-benchmark-key" for name in ("OPENAI", "ANTHROPIC", "GOOGLE")}
    with listening([sys.executable, "-m", "benchmarks.model", port], port):
        yield env


def set_up(mesh: Mesh) -> None:
    compat = {"base_url": mesh.env["OPENAI_BASE_URL"], "env_key": "OPENAI_API_KEY"}
    mesh.configure({"providers": {"endpoints": {"compat": compat}}})
    mesh.write_talent("bench", "Answer briefly.", tools=[TOOL])


@contextlib.contextmanager
def cortex_up(env: dict[str, str]) -> Iterator[Mesh]:
    """All five services with their defaults, on a journal in the temporary folder."""
    with tempfile.TemporaryDirectory() as journal:
        mesh = Mesh(journal, env | EMBEDDINGS, gateway=True)
        set_up(mesh)
        with mesh:
            yield mesh


def cortex(address: str, pids: list[int], route: str = "Chat Completions") -> Server:
    options = [("grpc.enable_http_proxy", 0), ("grpc.lb_policy_name", "round_robin")]
    stub = CortexServiceStub(grpc.aio.insecure_channel(address, options))

    async def run(prompt: str, **fields: object) -> AsyncIterator[str]:
        async for event in stub.Run(
            Request(prompt=prompt, name="bench", **ROUTES[route], **fields)
        ):
            assert not event.HasField("error"), event.error
            if event.delta.text:
                yield event.delta.text

    return Server("Cortex" if route == "Chat Completions" else f"Cortex, {route}", pids, run)


@contextlib.contextmanager
def agno(venv: Path, env: dict[str, str], http: aiohttp.ClientSession) -> Iterator[Server]:
    port = free_port()

    async def run(prompt: str) -> AsyncIterator[str]:
        form = {"message": prompt, "stream": "true"}
        async for event in _events(
            http.post(f"http://127.0.0.1:{port}/agents/bench/runs", data=form)
        ):
            if event.get("event") == "RunContent" and event.get("content"):
                yield event["content"]

    command = ["uvicorn", "agno_app:app", "--port", port, "--log-level", "warning"]
    with _peer(venv, command, port, env) as pid:
        yield Server("Agno AgentOS", [pid], run)


@contextlib.contextmanager
def langgraph(venv: Path, env: dict[str, str], http: aiohttp.ClientSession) -> Iterator[Server]:
    port = free_port()

    async def run(prompt: str) -> AsyncIterator[str]:
        messages = [{"role": "user", "content": prompt}]
        body = {
            "assistant_id": "bench",
            "input": {"messages": messages},
            "stream_mode": "messages-tuple",
        }
        async for event in _events(http.post(f"http://127.0.0.1:{port}/runs/stream", json=body)):
            if isinstance(event, list) and event[0]["type"] != "tool" and event[0]["content"]:
                yield event[0]["content"]

    command = [
        "langgraph",
        "dev",
        "--port",
        port,
        "--no-browser",
        "--no-reload",
        "--allow-blocking",
    ]
    command += ["--n-jobs-per-worker", 50, "--server-log-level", "WARNING"]
    with _peer(venv, command, port, env | {"LOG_LEVEL": "WARNING"}) as pid:
        yield Server("LangGraph server", [pid], run)


@contextlib.contextmanager
def _peer(venv: Path, command: list[object], port: int, env: dict[str, str]) -> Iterator[int]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PEERS, folder, dirs_exist_ok=True)
        graphs = {"dependencies": ["."], "graphs": {"bench": "./langgraph_app.py:graph"}}
        Path(folder, "langgraph.json").write_text(json.dumps(graphs))
        command = [venv.resolve() / "bin" / str(command[0]), *command[1:]]
        with listening(
            command, port, cwd=folder, env=clean_env(folder, env | TELEMETRY_OFF)
        ) as pid:
            yield pid


async def _events(request: contextlib.AbstractAsyncContextManager) -> AsyncIterator:
    async with request as response:
        assert response.status == 200, await response.text()
        async for line in response.content:
            if line.startswith(b"data:"):
                yield json.loads(line[5:])
