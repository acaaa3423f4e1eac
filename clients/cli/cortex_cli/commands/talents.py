"""`cortex talents`."""

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Talents, gather


def talents(
    context: typer.Context,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """List the talents, and what is wrong with any of them."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        found = client.talents()
    if options.as_json:
        output.print_json([to_record(talent) for talent in found])
        return
    rows = [
        [
            talent.name,
            talent.type,
            "disabled" if talent.disabled else talent.schedule,
            str(talent.priority) if talent.HasField("priority") else "",
            talent.description or talent.title,
        ]
        for talent in found
    ]
    output.print_table(("NAME", "TYPE", "SCHEDULE", "PRIORITY", "DESCRIPTION"), rows)
    for talent in found:
        for problem in talent.problems:
            place = (problem.path or talent.path) + (f":{problem.line}" if problem.line else "")
            output.note(f"{place}: {problem.severity}: {problem.message}")
