"""`POST /api/<Service>/<Method>`: every RPC on Cortex's port that takes one request, as JSON."""

import functools
import importlib
import json
import pkgutil
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

import cortex.v1
from cortex_common.errors import quoted, suggest

from ..messages import build, parse_json, to_json
from ..refusals import Refusal
from ..streaming import Relayed
from ..upstream import AnyCaller, Stream
from .identity import identify

NDJSON = "application/x-ndjson"
LOGIN = "AuthService/Login"
router = APIRouter()


@functools.cache
def methods() -> dict[str, MethodDescriptor]:
    """By "Service/Method". Found from the stubs, so that a new RPC needs no change here."""
    modules = [m.name for m in pkgutil.iter_modules(cortex.v1.__path__) if m.name.endswith("_pb2")]
    files = [importlib.import_module(f"cortex.v1.{name}").DESCRIPTOR for name in modules]
    return {
        f"{service.name}/{method.name}": method
        for file in files
        for service in file.services_by_name.values()
        for method in service.methods
        if service.name != "TalentRunnerService" and not method.client_streaming
    }


@router.post("/api/{name:path}", include_in_schema=False)
async def call(name: str, http: Request, caller: AnyCaller) -> Response:
    method = methods().get(name)
    if method is None:
        await identify(caller)
        raise Refusal("NOT_FOUND", f"There is no RPC {quoted(name)}.{suggest(name, methods())}")
    try:
        request = build(GetMessageClass(method.input_type), parse_json(await http.body() or "{}"))
    except Refusal:
        if name != LOGIN:
            await identify(caller)  # A missing token is the first thing to put right.
        raise
    path = f"/{method.containing_service.full_name}/{method.name}"
    codec = type(request).SerializeToString, GetMessageClass(method.output_type).FromString
    channel = caller.upstream.channel
    if not method.server_streaming:
        return JSONResponse(to_json(await caller.ask(channel.unary_unary(path, *codec), request)))
    stream = await caller.open(channel.unary_stream(path, *codec), request)
    return Relayed(stream, _lines(stream), NDJSON)


async def _lines(stream: Stream[Message]) -> AsyncIterator[str]:
    try:
        async for message in stream:
            yield "\n" if message is None else json.dumps(to_json(message)) + "\n"
    except Refusal as refusal:
        yield json.dumps({"rpc_error": {"code": refusal.code, "detail": refusal.detail}}) + "\n"
