"""`cortex run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cortex_cli import inputs, output, prompts
from cortex_cli import request_options as shared
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Options, Talents, gather
from cortex_cli.request_options import option

if TYPE_CHECKING:
    from cortex import Client


def run(
    context: typer.Context,
    prompt: Annotated[
        str | None, typer.Argument(metavar="PROMPT", help="Read from stdin if - or absent.")
    ] = None,
    name: shared.Name = None,
    provider: shared.Provider = None,
    model: shared.Model = None,
    tier: shared.Tier = None,
    facet: shared.Facet = None,
    day: Annotated[str | None, option("DATE", "YYYYMMDD, YYYY-MM-DD, today or yesterday.")] = None,
    segment: Annotated[str | None, option("HHMMSS_LEN", "One segment of the day.")] = None,
    span: Annotated[
        list[str] | None, option("HHMMSS_LEN", "Several segments: repeat it, or use commas.")
    ] = None,
    stream: Annotated[str | None, option("NAME", "The segment's stream folder.")] = None,
    output_format: Annotated[
        str | None,
        typer.Option("--output", metavar="md|json", help="Also write the result to a file."),
    ] = None,
    output_path: Annotated[str | None, option("PATH", "That file, within the journal.")] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Generate again though the output exists.")
    ] = False,
    system: Annotated[str | None, option("TEXT", "Replaces the shared system prompt.")] = None,
    attach: Annotated[
        list[str] | None, option("FILE", "An image or text to send, or - for stdin. Repeatable.")
    ] = None,
    schema: Annotated[Path | None, option("FILE", "A JSON Schema for the answer.")] = None,
    tool: Annotated[
        list[str] | None,
        option("NAME", "Allow only this tool of the talent's, or glob. Repeatable. '': none."),
    ] = None,
    max_output_tokens: shared.MaxOutputTokens = None,
    thinking_budget: shared.ThinkingBudget = None,
    temperature: shared.Temperature = None,
    timeout: shared.Timeout = None,
    env: shared.Env = None,
    request_id: shared.RequestId = None,
    chat_id: Annotated[str | None, option("ID", "The chat that the run belongs to.")] = None,
    session: Annotated[
        str | None,
        typer.Option("--session-id", "--session", metavar="ID", help="Continue this session."),
    ] = None,
    continue_chat: Annotated[
        bool, typer.Option("--continue-chat", help="Continue the session of --chat-id.")
    ] = False,
    handoff: Annotated[str | None, option("TALENT", "Pass the result to this talent.")] = None,
    handoff_prompt: Annotated[str | None, option("TEXT", "Placed before that result.")] = None,
    max_turns: shared.MaxTurns = None,
    max_total_tokens: shared.MaxTotalTokens = None,
    max_cost_usd: shared.MaxCostUsd = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Print the run's id and leave. Needs `cortex up`.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Run a talent and show its answer. Ctrl-C cancels it."""
    import uuid

    from cortex_cli.connection import connect, has_lasting_mesh
    from cortex_cli.following import attend

    options = gather(context, journal, address, as_json, talents)
    if detach and not has_lasting_mesh(options):
        raise UsageError("--detach needs a running mesh. Start one with `cortex up`.")
    if handoff_prompt and not handoff:
        raise UsageError("--handoff-prompt needs --handoff, to name the talent that gets it.")
    schema_json = inputs.read_schema(schema) if schema else None
    message = prompts.read_message(prompt, attach or ())
    fields: dict[str, Any] = {
        "name": name,
        "provider": provider,
        "model": model,
        "tier": tier,
        "facet": facet,
        "day": day,
        "segment": segment,
        "span": _split(span or []),
        "stream": stream,
        "output": output_format,
        "output_path": output_path,
        "refresh": refresh or None,
        "system": system,
        "attachments": message.images,
        "schema_json": schema_json,
        "tools": {"allow": _split(tool)} if tool else None,
        "max_output_tokens": max_output_tokens,
        "thinking_budget": thinking_budget,
        "temperature": temperature,
        "timeout_seconds": timeout,
        "env": shared.variables(env),
        "request_id": request_id or uuid.uuid4().hex,
        "chat_id": chat_id,
        "session_id": session,
        "continue_chat": continue_chat or None,
        "handoff": {"name": handoff, "prompt": handoff_prompt} if handoff else None,
        "budget": shared.budget(max_turns, max_total_tokens, max_cost_usd),
        "prompt": message.text,
    }
    with prompts.minding_stdin(), connect(options) as client:
        if detach:
            status = _detach(client, fields, options)
        else:
            status = attend(client, lambda: client.spawn(**fields).use_id, options)
    raise typer.Exit(status)


def _detach(client: "Client", fields: dict[str, Any], options: Options) -> int:
    from cortex_cli.records import to_record

    spawned = client.spawn(**fields)
    if options.as_json:
        output.print_json(to_record(spawned))
    else:
        output.say(spawned.use_id)
    return 0


def _split(values: list[str]) -> list[str]:
    return [part.strip() for given in values for part in given.split(",") if part.strip()]
