"""A loopback model server that costs little CPU: `python -m benchmarks.model PORT`.

It records each kind of reply once from the tests' strict server and then replays the bytes. The
last `job:TOOLS:WIDTH:TOKENS:PACE` in a request says what to do: call the tool TOOLS times, WIDTH a
turn, and then stream TOKENS tokens, one each PACE milliseconds.
"""

import asyncio
import re
import sys

import aiohttp
import uvloop
from aiohttp import web

from tests.support.model_server import Call, ModelServer, Reply

JOB = re.compile(rb"job:(\d+):(\d+):(\d+):(\d+)")
RESULT = re.compile(
    rb'"role": ?"tool"|"function_call_output"|"tool_result"|"function_?[rR]esponse"'
)
TOOL = "list_facets"


def prompt(tools: int = 1, tokens: int = 200, pace_ms: int = 0, width: int = 1) -> str:
    return f"What are my facets? job:{tools}:{width}:{tokens}:{pace_ms}"


def answer(tokens: int = 200) -> str:
    return "".join(f"w{number % 1000:03} " for number in range(tokens))


async def serve(port: int, strict: ModelServer) -> None:
    recorded: dict[tuple[str, int, int], tuple[str, list[bytes]]] = {}
    recording, received = asyncio.Lock(), [0]

    async def record(
        request: web.Request, body: bytes, tokens: int, width: int
    ) -> tuple[str, list[bytes]]:
        reply = Reply(answer(tokens), chunk=5) if tokens else Reply(calls=[Call(TOOL)] * width)
        strict.default = lambda _: reply
        headers = {k: v for k, v in request.headers.items() if k.lower() != "host"}
        async with (
            aiohttp.ClientSession() as http,
            http.post(strict.url + request.path_qs, data=body, headers=headers) as response,
        ):
            content = await response.read()
            assert response.status == 200, content
            return response.content_type, re.findall(
                rb".+?(?:\r?\n)+(?=data|event|{|\Z)", content, re.S
            )

    async def respond(request: web.Request) -> web.StreamResponse:
        body = await request.read()
        received[0] += len(body)
        job = list(JOB.finditer(body))[-1]
        tools, width, tokens, pace_ms = map(int, job.groups())
        if len(RESULT.findall(body, job.end())) < tools:
            tokens = pace_ms = 0
        if (key := (request.path, tokens, width)) not in recorded:
            async with recording:
                recorded[key] = recorded.get(key) or await record(request, body, tokens, width)
        content_type, pieces = recorded[key]
        response = web.StreamResponse(headers={"Content-Type": content_type})
        await response.prepare(request)
        due = asyncio.get_running_loop().time()
        for piece in pieces:
            await response.write(piece)
            if pace_ms and re.search(rb'"w\d{3} "', piece):
                due += pace_ms / 1000
                await asyncio.sleep(due - asyncio.get_running_loop().time())
        return response

    async def bytes_received(request: web.Request) -> web.Response:
        return web.json_response(received[0])

    app = web.Application(client_max_size=2**28)
    app.router.add_post("/{path:.*}", respond)
    app.router.add_get("/v1/received", bytes_received)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port, backlog=4096).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    with ModelServer() as server:
        uvloop.run(serve(int(sys.argv[1]), server))
