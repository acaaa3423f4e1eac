"""Gives each run one Claude Code process, and replaces it when it cannot go on."""

import asyncio
from dataclasses import replace
from typing import Any

import structlog

from cortex.v1.runner_pb2 import Target
from cortex_common import catalog
from cortex_runner.providers import anthropic
from cortex_runner.providers.claude_code.history import last_bookmark
from cortex_runner.providers.claude_code.process import Process, SessionGone
from cortex_runner.wire import prices
from cortex_runner.wire.messages import Answer, Listener, Prompt
from cortex_runner.wire.traits import Traits, split_suffix, thinking_wish

log = structlog.get_logger()

# A run is one task, from its first model call to its last.
_processes: dict[asyncio.Task[Any], Process] = {}


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    own_traits, prompt = prompt.traits, _for_anthropic(prompt)
    run = asyncio.current_task()
    assert run is not None
    try:
        answer = await _next_turn(run, prompt, listener)
    except BaseException:
        _release(run)
        raise
    if answer.finish_reason != "stop":
        # Left alone, Claude Code would ask the model to carry on.
        _release(run)
    answer.usage.total_tokens = answer.usage.input_tokens + answer.usage.output_tokens
    await prices.add_cost(answer.usage, "anthropic", prompt.model, own_traits)
    return answer


async def check(target: Target, model: str) -> None:
    await anthropic.check(target, split_suffix(model, _traits(model))[0])


async def _next_turn(run: asyncio.Task[Any], prompt: Prompt, listener: Listener) -> Answer:
    if (process := _processes.get(run)) and process.can_follow(prompt):
        return await process.follow(prompt, listener)
    if bookmark := last_bookmark(prompt.messages):
        try:
            return await _replace(run).begin(prompt, bookmark, listener)
        except SessionGone:
            log.info("Claude Code has lost its session, so it is told the transcript")
    return await _replace(run).begin(prompt, None, listener)


def _replace(run: asyncio.Task[Any]) -> Process:
    _release(run)
    _processes[run] = Process()
    run.add_done_callback(_release)
    return _processes[run]


def _release(run: asyncio.Task[Any]) -> None:
    run.remove_done_callback(_release)
    if process := _processes.pop(run, None):
        process.stop()


def _for_anthropic(prompt: Prompt) -> Prompt:
    """The models are Anthropic's, and so are their traits and effort suffixes."""
    traits = _traits(prompt.model)
    model, suffix = split_suffix(prompt.model, traits)
    if suffix is None:
        return replace(prompt, traits=traits)
    effort, budget = thinking_wish(suffix, None)
    return replace(prompt, traits=traits, model=model, effort=effort, thinking_budget=budget)


def _traits(model: str) -> Traits:
    return Traits.model_validate(catalog.traits("anthropic", model))
