"""What can be learnt about a model or an MCP server without calling it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from cortex.v1.runner_pb2 import (
    CheckResponse,
    InstalledModels,
    McpListing,
    McpServer,
    ModelInfo,
    Target,
)
from cortex_common.errors import InvalidInput
from cortex_common.redaction import secrets_in, secrets_in_headers
from cortex_runner.cleaning import Cleaner
from cortex_runner.model.reaching import as_served, local_server, provider_for
from cortex_runner.tools.failure import ToolFailure
from cortex_runner.tools.mcp.pool import mcp_pool
from cortex_runner.wire import prices
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Report
from cortex_runner.wire.traits import parse_traits, split_suffix

CHECK_SECONDS = 20
STDERR_CHARACTERS = 1000


async def describe(target: Target) -> ModelInfo:
    try:
        return await prices.describe(await as_served(target))
    except ProviderError as error:
        raise InvalidInput(error.explain(target)) from error


async def installed(target: Target) -> InstalledModels | None:
    with suppress(ProviderError):
        if server := await local_server(target):
            return InstalledModels(models=await server.installed(target))
    return None


async def check_model(target: Target) -> Report:
    model, _ = split_suffix(target.model, parse_traits(target.traits_json))
    return await (await provider_for(target)).check(target, model) or Report()


async def check(target: Target, trial: Callable[[Target], Awaitable[Report]]) -> CheckResponse:
    try:
        # Its SDK is loaded before the clock starts.
        await provider_for(target)
        async with asyncio.timeout(CHECK_SECONDS):
            report = await trial(target)
    except TimeoutError:
        problem = ProviderError("connection", f"it did not answer in {CHECK_SECONDS} s")
    except ProviderError as error:
        problem = error
    else:
        return CheckResponse(warnings=report.warnings, facts=report.facts)
    return CheckResponse(problem=Cleaner([target.api_key]).text(problem.explain(target)))


async def list_tools(server: McpServer) -> McpListing:
    if bool(server.command) == bool(server.url):
        raise InvalidInput("An MCP server needs either a command or a url.")
    try:
        return McpListing(tools=await mcp_pool.tools(server))
    except ToolFailure as failure:
        cleaner = Cleaner([*secrets_in(server.env), *secrets_in_headers(server.headers)])
        said = cleaner.text(failure.result.get("stderr", ""))[-STDERR_CHARACTERS:]
        return McpListing(problem=cleaner.text(str(failure)) + (said and f" It said: {said!r}."))
