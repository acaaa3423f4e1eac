"""Drives runs against a server, and checks that each answer arrives whole."""

import asyncio
import time

from .model import answer, prompt
from .servers import Server


async def one_run(
    server: Server,
    tools: int = 1,
    tokens: int = 200,
    pace_ms: int = 0,
    width: int = 1,
    **fields: object,
) -> float:
    """Returns the seconds until the first token."""
    began, first, text = time.perf_counter(), 0.0, []
    async for piece in server.run(prompt(tools, tokens, pace_ms, width), **fields):
        first = first or time.perf_counter() - began
        text.append(piece)
    assert "".join(text) == answer(tokens), f"{server.name} did not give the whole answer"
    return first


async def cpu_ms_a_run(server: Server, runs: int, at_once: int = 50, **job: int) -> float:
    """The CPU time of all the server's processes, divided by the runs."""
    left = iter(range(runs))

    async def client() -> None:
        for _ in left:
            await one_run(server, **job)

    before = server.cpu_seconds()
    await asyncio.gather(*(client() for _ in range(at_once)))
    # Work that a server puts off, such as saving an index, is part of the cost.
    await asyncio.sleep(0.6)
    return (server.cpu_seconds() - before) * 1000 / runs
