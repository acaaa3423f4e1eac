"""`cortex cancel`."""

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Talents, UseId, gather


def cancel(
    context: typer.Context,
    use_id: UseId,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """End a run."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        run = client.cancel(use_id)
    if options.as_json:
        output.print_json(to_record(run))
    elif run.error_code == "cancelled":
        output.say(f"Run {run.use_id} is cancelled.")
    else:
        output.say(f"Run {run.use_id} had already ended: {run.status}.")
