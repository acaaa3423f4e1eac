"""`cortex call`. The mesh says which tools exist, so a new tool needs no change here."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex import Client, ToolInfo


def call(
    context: typer.Context,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="MODULE COMMAND ARGS",
            help="The tool and its arguments. With none, the tools are listed.",
        ),
    ] = None,
    facet: Annotated[str | None, typer.Option(help="The facet to act in.")] = None,
    wants_help: Annotated[
        bool, typer.Option("--help", help="Show this message, or a tool's arguments.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Run a built-in tool, as in: call journal search "tea" --limit 3."""
    words = words or []
    if wants_help and not words:
        output.say(context.get_help())
        return

    from cortex_cli.connection import connect

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        tools, rest = _select(client.tools(), words)
        if rest is None or wants_help:
            _describe(tools, options.as_json, in_detail=wants_help)
        else:
            result = _invoke(client, tools[0], rest, facet)
            output.print_json(result, indent=None if options.as_json else 2)


def _select(
    tools: list["ToolInfo"], words: Sequence[str]
) -> tuple[list["ToolInfo"], list[str] | None]:
    """The one tool that is named, and its arguments; or the tools to choose from, and None."""
    from cortex_common.errors import suggest

    if not words:
        return tools, None
    module = [tool for tool in tools if tool.module == words[0]]
    for tool in module:
        if len(words) > 1 and tool.command.replace("_", "-") == words[1].replace("_", "-"):
            return [tool], list(words[2:])
    for tool in tools:
        if tool.name == words[0]:
            return [tool], list(words[1:])
    if module and len(words) == 1:
        return module, None
    if module:
        hint = suggest(words[1], [tool.command for tool in module])
        problem = f"The module {words[0]} has no command {words[1]!r}.{hint}"
    else:
        hint = suggest(words[0], [name for tool in tools for name in (tool.module, tool.name)])
        problem = f"No module or tool is called {words[0]!r}.{hint}"
    choices = [f"  {_usage(tool)}" for tool in module or tools]
    raise UsageError("\n".join([problem, "These exist:", *choices]))


def _invoke(client: "Client", tool: "ToolInfo", words: list[str], facet: str | None) -> Any:
    from cortex_cli import tool_arguments

    schema = json.loads(tool.parameters_json)
    if facet is not None and "facet" in schema.get("properties", {}):
        words = [*words, f"--facet={facet}"]
    try:
        args = tool_arguments.parse(schema, words)
    except UsageError as error:
        raise UsageError(f"{error}\nUsage: {_usage(tool)}") from None
    return client.call_tool(tool.name, args, facet=facet)


def _describe(tools: list["ToolInfo"], as_json: bool, *, in_detail: bool) -> None:
    from cortex_cli.records import to_record
    from cortex_cli.tool_arguments import option_name

    if as_json:
        records = [to_record(tool) for tool in tools]
        for record in records:
            record["parameters"] = json.loads(record.pop("parameters_json"))
        output.print_json(records)
        return
    for tool in tools:
        output.say(f"{_usage(tool)}\n    {tool.name}: {tool.description}")
        if in_detail:
            for name, spec in json.loads(tool.parameters_json).get("properties", {}).items():
                output.say(f"    {option_name(name)}  {spec.get('description', '')}".rstrip())


def _usage(tool: "ToolInfo") -> str:
    from cortex_cli.tool_arguments import synopsis

    arguments = synopsis(json.loads(tool.parameters_json))
    return f"cortex call {tool.module} {tool.command} {arguments}".rstrip()
