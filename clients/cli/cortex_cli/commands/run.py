"""`cortex run`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cortex_cli import inputs, output
from cortex_cli.failures import INTERRUPTED, UsageError
from cortex_cli.options import Address, Journal, Json, Options, Talents, gather

if TYPE_CHECKING:
    from cortex import Client


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def run(
    context: typer.Context,
    prompt: Annotated[
        str | None, typer.Argument(metavar="PROMPT", help="Read from stdin if - or absent.")
    ] = None,
    name: Annotated[str | None, _option("TALENT", "The talent. Default: default.")] = None,
    provider: Annotated[str | None, _option("NAME", "Such as openai or offline.")] = None,
    model: Annotated[str | None, _option("ID", "The provider's model.")] = None,
    tier: Annotated[int | None, _option("N", "Picks a model: 1 pro, 2 flash, 3 lite.")] = None,
    facet: Annotated[str | None, _option("NAME", "The facet that the run is about.")] = None,
    day: Annotated[str | None, _option("DATE", "YYYYMMDD, YYYY-MM-DD, today or yesterday.")] = None,
    segment: Annotated[str | None, _option("HHMMSS_N", "One segment of the day.")] = None,
    span: Annotated[
        list[str] | None, _option("HHMMSS_N", "Several segments: repeat it, or use commas.")
    ] = None,
    stream: Annotated[str | None, _option("NAME", "The segment's stream folder.")] = None,
    output_format: Annotated[
        str | None,
        typer.Option("--output", metavar="md|json", help="Also write the result to a file."),
    ] = None,
    output_path: Annotated[str | None, _option("PATH", "That file, within the journal.")] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Generate again though the output exists.")
    ] = False,
    system: Annotated[str | None, _option("TEXT", "Replaces the shared system prompt.")] = None,
    attach: Annotated[list[Path] | None, _option("FILE", "An image to send. Repeatable.")] = None,
    schema: Annotated[Path | None, _option("FILE", "A JSON Schema for the answer.")] = None,
    tool: Annotated[
        list[str] | None,
        _option("NAME", "Allow only this tool of the talent's, or glob. Repeatable. '': none."),
    ] = None,
    max_output_tokens: Annotated[int | None, _option("N", "The most tokens in a turn.")] = None,
    thinking_budget: Annotated[int | None, _option("N", "Tokens for thinking. 0: none.")] = None,
    temperature: Annotated[float | None, _option("T", "From 0 to 2.")] = None,
    timeout: Annotated[float | None, _option("SECONDS", "End the run after this long.")] = None,
    env: Annotated[
        list[str] | None,
        _option("KEY=VALUE", "A variable for this run. KEY alone passes on yours. Repeatable."),
    ] = None,
    request_id: Annotated[str | None, _option("ID", "The same id gives the same run.")] = None,
    chat_id: Annotated[str | None, _option("ID", "The chat that the run belongs to.")] = None,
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

    options = gather(context, journal, address, as_json, talents)
    if detach and not has_lasting_mesh(options):
        raise UsageError("--detach needs a running mesh. Start one with `cortex up`.")
    fields = {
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
        "attachments": [inputs.read_attachment(path) for path in attach or ()],
        "schema_json": inputs.read_schema(schema) if schema else None,
        "tools": {"allow": _split(tool)} if tool else None,
        "max_output_tokens": max_output_tokens,
        "thinking_budget": thinking_budget,
        "temperature": temperature,
        "timeout_seconds": timeout,
        "env": dict(map(_variable, env or ())),
        "request_id": request_id or uuid.uuid4().hex,
        "chat_id": chat_id,
        "prompt": _read_prompt(prompt),
    }
    with connect(options) as client:
        status = (_detach if detach else _attend)(client, fields, options)
    raise typer.Exit(status)


def _detach(client: "Client", fields: dict[str, Any], options: Options) -> int:
    from cortex_cli.records import to_record

    spawned = client.spawn(**fields)
    if options.as_json:
        output.print_json(to_record(spawned))
    else:
        output.say(spawned.use_id)
    return 0


def _attend(client: "Client", fields: dict[str, Any], options: Options) -> int:
    from cortex_cli.following import Follower

    use_id = follower = None
    try:
        use_id = client.spawn(**fields).use_id
        follower = Follower(client, use_id, as_json=options.as_json)
        return follower.follow()
    except KeyboardInterrupt:
        output.note("Cancelling the run. Ctrl-C again leaves at once.")
        # An interrupted `Spawn` may have been accepted. The request id finds that same run.
        client.cancel(use_id or client.spawn(**fields).use_id)
        if follower:
            follower.follow()
        return INTERRUPTED


def _split(values: list[str]) -> list[str]:
    return [part.strip() for given in values for part in given.split(",") if part.strip()]


def _read_prompt(given: str | None) -> str:
    if given not in (None, "-"):
        return given or ""
    if sys.stdin is None or (given is None and sys.stdin.isatty()):
        return ""
    return inputs.read_text(None).rstrip("\r\n")


def _variable(given: str) -> tuple[str, str]:
    key, equals, value = given.partition("=")
    if key and equals:
        return key, value
    if key in os.environ:
        return key, os.environ[key]
    # What was typed is not repeated: it may be a secret that lost its name.
    raise UsageError("--env takes KEY=VALUE, or the name of a variable that is set.")
