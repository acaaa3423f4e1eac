"""The gRPC face of the talent runner."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

import grpc

from cortex.v1 import runner_pb2 as pb
from cortex.v1.runner_pb2_grpc import TalentRunnerServiceServicer
from cortex_common import catalog
from cortex_common.errors import InvalidInput
from cortex_runner import inspection
from cortex_runner.drain import drain
from cortex_runner.link import Link
from cortex_runner.loop import execute
from cortex_runner.transcription import recording

Context = grpc.aio.ServicerContext[Any, Any]


class TalentRunnerServicer(TalentRunnerServiceServicer):
    async def Execute(  # type: ignore[override]
        self, requests: AsyncIterator[pb.ExecuteRequest], context: Context
    ) -> None:
        first = await anext(requests, None)
        if first is None or not first.HasField("assignment"):
            raise InvalidInput("The first message of Execute must be the assignment.")
        if not any(event.HasField("turn") for event in first.assignment.history):
            raise InvalidInput("assignment.history has no turn to carry on from.")
        link = Link()
        with drain.call():
            async with asyncio.TaskGroup() as tasks:
                receiving = tasks.create_task(link.receive(requests))
                working = tasks.create_task(execute(first.assignment, link))
                await link.send(context.write)
                receiving.cancel()
                working.cancel()

    async def Describe(self, request: pb.DescribeRequest, context: Context) -> pb.DescribeResponse:
        return pb.DescribeResponse(
            models=[await inspection.describe(target) for target in request.targets],
            mcp_servers=await asyncio.gather(*map(inspection.list_tools, request.mcp_servers)),
            providers=list(catalog.providers()),
            installed=await inspection.installed(request.installed_on),
        )

    async def Check(self, request: pb.CheckRequest, context: Context) -> pb.CheckResponse:
        if request.HasField("mcp_server"):
            listing = await inspection.list_tools(request.mcp_server)
            return pb.CheckResponse(problem=listing.problem)
        if request.HasField("transcriber"):
            return await inspection.check(request.transcriber, recording.check)
        if not request.HasField("target"):
            raise InvalidInput("Check needs a target, an mcp_server or a transcriber.")
        return await inspection.check(request.target, inspection.check_model)

    async def Transcribe(
        self, requests: AsyncIterator[pb.TranscribeRequest], context: Context
    ) -> pb.TranscribeResponse:
        first = await anext(requests, None)
        if first is None or not first.HasField("target"):
            raise InvalidInput("The first message of Transcribe must have the target.")
        chunks = (request.audio async for request in requests)
        return await recording.transcribe(first.target, first.suffix, chunks)
