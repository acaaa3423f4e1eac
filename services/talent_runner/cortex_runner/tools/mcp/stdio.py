"""MCP's stdio transport over our own child process.

The SDK's transport forks through the event loop, hides the process and leaves it running if the
runner is killed.
"""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator, Callable
from typing import Any

import anyio
from mcp import types
from mcp.shared.message import SessionMessage

from cortex.v1.runner_pb2 import McpServer
from cortex_runner.tools.process import Child, spawn

MAX_MESSAGE_BYTES = 64 * 1024 * 1024
EXIT_SECONDS = 1
_STDERR_BYTES = 4096


class Stdio:
    def __init__(self, server: McpServer, on_end: Callable[[], None]) -> None:
        self._server, self._on_end = server, on_end
        self._stderr = b""
        self.ending = ""

    @property
    def last_words(self) -> str:
        """Whole lines only: the half of a secret would not be recognised as one."""
        lines = self._stderr.decode(errors="replace").splitlines()
        return "\n".join(lines[len(self._stderr) == _STDERR_BYTES :]).strip()

    @contextlib.asynccontextmanager
    async def streams(self) -> AsyncIterator[tuple[Any, Any]]:
        server = self._server
        deliver, incoming = anyio.create_memory_object_stream[SessionMessage | Exception]()
        outgoing, to_send = anyio.create_memory_object_stream[SessionMessage]()
        with (
            deliver,
            incoming,
            outgoing,
            to_send,
            spawn([server.command, *server.args], server.env, server.cwd) as child,
        ):
            tasks = [
                asyncio.create_task(self._send(child, to_send)),
                asyncio.create_task(self._receive(child, deliver)),
                asyncio.create_task(self._keep_stderr(child)),
            ]
            try:
                yield incoming, outgoing
            finally:
                try:
                    await _cancel(tasks[:2])
                    await _stop(child)
                finally:
                    await _cancel(tasks)

    async def _send(self, child: Child, messages: AsyncIterator[SessionMessage]) -> None:
        async for sent in messages:
            line = sent.message.model_dump_json(by_alias=True, exclude_unset=True)
            await child.stdin.write(line.encode() + b"\n")

    async def _receive(self, child: Child, deliver: Any) -> None:
        pending = bytearray()
        with deliver:
            while len(pending) <= MAX_MESSAGE_BYTES and (chunk := await child.stdout.read()):
                pending += chunk
                if b"\n" in chunk:
                    *lines, pending = pending.split(b"\n")
                    for message in filter(None, map(_parse, lines)):
                        await deliver.send(message)
            self._on_end()
            if len(pending) > MAX_MESSAGE_BYTES:
                self.ending = "sent a message of over 64 MiB"
            else:
                await _exits(child)
                self.ending = child.failure or "closed the connection"

    async def _keep_stderr(self, child: Child) -> None:
        while chunk := await child.stderr.read():
            self._stderr = (self._stderr + chunk)[-_STDERR_BYTES:]


def _parse(line: bytearray) -> SessionMessage | None:
    """None for a banner or a log line, which many servers print where they should not."""
    try:
        text = line.decode(errors="replace")
        return SessionMessage(types.jsonrpc_message_adapter.validate_json(text, by_name=False))
    except ValueError:
        return None


async def _stop(child: Child) -> None:
    """As the protocol asks: close its input, then SIGTERM. `spawn` follows with SIGKILL."""
    child.stdin.close()
    if not await _exits(child):
        child.signal_group(signal.SIGTERM)
        await _exits(child)


async def _exits(child: Child) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(EXIT_SECONDS):
            await child.exited.wait()
    return child.exited.is_set()


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
