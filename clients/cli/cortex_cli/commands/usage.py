"""`cortex usage`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex import UsageGroup

HEADINGS = ("CALLS", "INPUT", "CACHED", "OUTPUT", "COST")


def usage(
    context: typer.Context,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="day,talent,model", help="What to group by. Default: all three."),
    ] = None,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="Only this day.")] = None,
    day_from: Annotated[str | None, typer.Option(metavar="DATE", help="The first day.")] = None,
    day_to: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Show tokens and cost by day, talent and model."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    if day and (day_from or day_to):
        raise UsageError("Give --day, or --day-from and --day-to, but not both.")
    words = (word.strip().lower() for given in by or () for word in given.split(","))
    group_by = list(dict.fromkeys(filter(None, words))) or ["day", "talent", "model"]
    with connect(options) as client:
        report = client.usage(day_from=day or day_from, day_to=day or day_to, group_by=group_by)
    for warning in report.warnings:
        output.note(f"warning: {warning}")
    if options.as_json:
        output.print_json(to_record(report))
    elif report.groups:
        rows = [[*(getattr(g, name) for name in group_by), *_figures(g)] for g in report.groups]
        rows.append(["total", *[""] * (len(group_by) - 1), *_figures(report.total)])
        output.print_table([*map(str.upper, group_by), *HEADINGS], rows)
        if unpriced := report.total.unpriced_calls:
            output.say(
                f"The cost leaves out {unpriced:,} of {report.total.calls:,} calls, "
                "whose price is unknown."
            )
    else:
        output.note("No model calls found.")


def _figures(group: "UsageGroup") -> list[str]:
    from cortex_cli.views.narration import dollars

    used = group.usage
    cost = "unknown"
    if used.HasField("cost_usd"):
        cost = dollars(used.cost_usd) + ("+unknown" if group.unpriced_calls else "")
    counts = group.calls, used.input_tokens, used.cached_tokens, used.output_tokens
    return [*map(str, counts), cost]
