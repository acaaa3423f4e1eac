"""Puts a model that a local server has in place of a default one that it lacks."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import grpc

from cortex.v1.runner_pb2 import DescribeRequest, Target
from cortex_common.errors import CortexError

from ..config.model import Config
from ..config.targets import OLLAMA_PREFIX, provider_entry
from .job import Job

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

_LIST_SECONDS = 30


async def with_installed_models(runner: "TalentRunnerServiceAsyncStub", job: Job, last: str) -> Job:
    """`last` is the session's model so far, which is not given up for one pulled since."""
    with contextlib.suppress(CortexError):
        if job.route.if_gone and not await installed_on(runner, job.target()):
            job = replace(job, route=job.route.if_gone)
    route, config = job.route, job.config
    with contextlib.suppress(CortexError):
        if route.is_default_model and may_lack(route.provider, route.model, config):
            names = await installed_on(runner, job.target())
            model = stand_in(route.provider, route.tier, config, names, route.other_model, last)
            chosen = (route.other_model, *config.providers.models.get(route.provider, {}).values())
            is_news = model not in (route.model, *chosen)
            route = replace(route, model=model, stands_in_for=route.model * is_news)
        if (backup := job.backup()) and may_lack(backup.provider, backup.model, config):
            names = await installed_on(runner, backup)
            route = replace(
                route, backup_model=stand_in(backup.provider, route.tier, config, names)
            )
    return replace(job, route=route)


def may_lack(provider: str, model: str, config: Config) -> bool:
    """Whether it is a built-in default of a provider whose models have to be installed."""
    entry = provider_entry(provider, config)
    configured = config.providers.models.get(provider, {}).values()
    return entry.installs_models and model in entry.tiers.values() and model not in configured


async def installed_on(
    runner: "TalentRunnerServiceAsyncStub", target: Target, *, wait: bool = True
) -> Sequence[str]:
    """Empty if the server cannot say. Calling the model then gives the error."""
    with contextlib.suppress(grpc.aio.AioRpcError):
        request = DescribeRequest(installed_on=target)
        described = await runner.Describe(request, timeout=_LIST_SECONDS, wait_for_ready=wait)
        return described.installed.models
    return ()


def stand_in(
    provider: str,
    tier: int,
    config: Config,
    installed: Sequence[str],
    other: str = "",
    last: str = "",
) -> str:
    """The tier's default if it is there, or else the nearest to what the user has asked for."""
    tiers = sorted((1, 2, 3), key=lambda each: (abs(each - tier), each))
    defaults = [provider_entry(provider, config).tiers[str(each)] for each in tiers]
    by_tier = config.providers.models.get(provider, {})
    chosen = [m.removeprefix(OLLAMA_PREFIX) for m in (*map(by_tier.get, tiers), other) if m]
    for model in (defaults[0], *chosen, last, *defaults):
        if model in installed or f"{model}:latest" in installed:
            return model
    return next(iter([*chosen, *installed, *defaults]))
