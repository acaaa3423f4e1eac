"""`cortex chat`."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli import request_options as shared
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather


def chat(
    context: typer.Context,
    which: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="The session or chat for --resume.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with ID, or with the latest chat.")
    ] = False,
    name: shared.Name = None,
    provider: shared.Provider = None,
    model: shared.Model = None,
    tier: shared.Tier = None,
    facet: shared.Facet = None,
    max_output_tokens: shared.MaxOutputTokens = None,
    thinking_budget: shared.ThinkingBudget = None,
    temperature: shared.Temperature = None,
    timeout: shared.Timeout = None,
    env: shared.Env = None,
    max_turns: shared.MaxTurns = None,
    max_total_tokens: shared.MaxTotalTokens = None,
    max_cost_usd: shared.MaxCostUsd = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Hold a conversation. Ctrl-C cancels an answer, and Ctrl-D leaves."""
    from cortex_cli.chat.conversation import Conversation
    from cortex_cli.connection import connect

    if which and not resume:
        raise UsageError("An ID goes with --resume. For a single question, use `cortex run`.")
    options = gather(context, journal, address, as_json, talents)
    fields = {
        "name": name,
        "provider": provider,
        "model": model,
        "tier": tier,
        "facet": facet,
        "max_output_tokens": max_output_tokens,
        "thinking_budget": thinking_budget,
        "temperature": temperature,
        "timeout_seconds": timeout,
        "env": shared.variables(env),
        "budget": shared.budget(max_turns, max_total_tokens, max_cost_usd),
    }
    with connect(options) as client:
        keyboard = None
        if sys.stdin.isatty() and (
            sys.stderr.isatty() or (sys.stdout.isatty() and not options.as_json)
        ):
            from cortex_cli.chat.keyboard import Keyboard

            keyboard = Keyboard()
            output.note("/help lists the commands. Ctrl-D leaves.")
        conversation = Conversation(client, options, fields, keyboard)
        if resume:
            conversation.resume(which)
        status = conversation.hold(keyboard.lines() if keyboard else _piped_lines())
    raise typer.Exit(status)


def _piped_lines() -> Iterator[str]:
    """One at a time, so that a program can read each answer before it writes again."""
    for line in sys.stdin.buffer:
        yield line.decode("utf-8-sig", errors="replace").rstrip("\r\n")
