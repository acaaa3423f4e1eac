"""What can be learnt about a model without calling it."""

import asyncio

from cortex.v1.runner_pb2 import ModelInfo, Target
from cortex_common.errors import InvalidInput
from cortex_runner import prices
from cortex_runner.intake import Intake
from cortex_runner.model import provider_for
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.traits import parse_traits, split_suffix

CHECK_SECONDS = 20


async def describe(target: Target) -> ModelInfo:
    try:
        traits = parse_traits(target.traits_json)
    except ProviderError as error:
        raise InvalidInput(error.explain(target)) from error
    info = await prices.describe(target.provider, split_suffix(target.model, traits)[0])
    info.provider, info.model = target.provider, target.model
    if window := traits.context_window:
        info.context_window = window
    return info


async def check(target: Target) -> str:
    """The problem with a target and its fix, or "" if there is none."""
    try:
        provider = await provider_for(target)
        model, _ = split_suffix(target.model, parse_traits(target.traits_json))
        async with asyncio.timeout(CHECK_SECONDS):
            await provider.check(target, model)
    except TimeoutError:
        problem = ProviderError("connection", f"it did not answer in {CHECK_SECONDS} s")
    except ProviderError as error:
        problem = error
    else:
        return ""
    return Intake([target.api_key]).text(problem.explain(target))
