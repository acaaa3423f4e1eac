"""`cortex fork`."""

from typing import Annotated, Any

import typer

from cortex_cli import prompts
from cortex_cli import request_options as shared
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Talents, UseId, gather


def fork(
    context: typer.Context,
    use_id: UseId,
    prompt: Annotated[
        str, typer.Argument(metavar="[PROMPT]", help="A new message. Read from stdin if -.")
    ] = "",
    after_seq: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The last event to keep. Default: all.")
    ] = None,
    attach: Annotated[
        list[str] | None, shared.option("FILE", "Text to send, or - for stdin. Repeatable.")
    ] = None,
    provider: shared.Provider = None,
    model: shared.Model = None,
    tier: shared.Tier = None,
    max_output_tokens: shared.MaxOutputTokens = None,
    thinking_budget: shared.ThinkingBudget = None,
    temperature: shared.Temperature = None,
    timeout: shared.Timeout = None,
    env: shared.Env = None,
    max_turns: shared.MaxTurns = None,
    max_total_tokens: shared.MaxTotalTokens = None,
    max_cost_usd: shared.MaxCostUsd = None,
    request_id: shared.RequestId = None,
    chat_id: Annotated[str | None, shared.option("ID", "The chat that it belongs to.")] = None,
    output_path: Annotated[str | None, shared.option("PATH", "Where to write the result.")] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Start a new run from a place in another, and show it. Ctrl-C cancels it."""
    import uuid

    from cortex_cli.connection import connect
    from cortex_cli.following import attend

    options = gather(context, journal, address, as_json, talents)
    message = prompts.read_message(prompt, attach or ())
    if message.images:
        raise UsageError(
            "--attach: a fork takes only text. Send an image with `cortex run --session-id`."
        )
    fields: dict[str, Any] = {
        "prompt": message.text,
        "after_seq": after_seq,
        "provider": provider,
        "model": model,
        "tier": tier,
        "max_output_tokens": max_output_tokens,
        "thinking_budget": thinking_budget,
        "temperature": temperature,
        "timeout_seconds": timeout,
        "env": shared.variables(env),
        "budget": shared.budget(max_turns, max_total_tokens, max_cost_usd),
        "request_id": request_id or uuid.uuid4().hex,
        "chat_id": chat_id,
        "output_path": output_path,
    }
    with prompts.minding_stdin(), connect(options) as client:
        status = attend(client, lambda: client.fork(use_id, **fields).use_id, options)
    raise typer.Exit(status)
