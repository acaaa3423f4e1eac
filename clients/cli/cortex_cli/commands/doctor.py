"""`cortex doctor`."""

from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import FAILED
from cortex_cli.options import Address, Journal, Json, Talents, gather


def doctor(
    context: typer.Context,
    provider: Annotated[
        str | None, typer.Option(metavar="NAME", help="Check only this one, set up or not.")
    ] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Check the settings, services, keys, MCP servers and talents, and say what to fix."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        findings = client.diagnose(provider)
    statuses = [finding.status for finding in findings]
    if options.as_json:
        output.print_json([to_record(finding) for finding in findings])
    else:
        # Not a table, which would cut the fix off at the terminal's edge.
        for finding in findings:
            output.say(f"{finding.status:8}{finding.area:9}{finding.subject}: {finding.message}")
        output.say(f"Errors: {statuses.count('error')}. Warnings: {statuses.count('warning')}.")
    raise typer.Exit(FAILED if "error" in statuses else 0)
