"""`cortex search`."""

import textwrap
from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Talents, gather


def search(
    context: typer.Context,
    query: Annotated[list[str], typer.Argument(metavar="QUERY", help="Any text.")],
    limit: Annotated[int, typer.Option(metavar="N", min=1, help="The most results.")] = 10,
    facet: Annotated[str | None, typer.Option(help="Only this facet.")] = None,
    day: Annotated[str | None, typer.Option(help="Only this day.")] = None,
    day_from: Annotated[str | None, typer.Option(help="Only from this day on.")] = None,
    day_to: Annotated[str | None, typer.Option(help="Only up to and including this day.")] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Search the journal, best match first."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    if day and (day_from or day_to):
        context.fail("Give either --day, or --day-from and --day-to.")
    with connect(options) as client:
        items = client.search(
            " ".join(query),
            limit=limit,
            facet=facet,
            day_from=day or day_from,
            day_to=day or day_to,
        )
    if options.as_json:
        output.print_json([to_record(item) for item in items])
        return
    for item in items:
        output.say(f"{item.source}\n{textwrap.indent(item.content.strip(), '    ')}\n")
    if not items:
        output.note("Nothing found.")
