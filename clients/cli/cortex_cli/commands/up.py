"""`cortex up`."""

from typing import Annotated

import typer

from cortex_cli.listening import JsonLogs, ListenAddress, configure
from cortex_cli.options import Journal, Talents, gather


def up(
    context: typer.Context,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Cortex's port; the others follow. 0: free ones. Default: 50051."
        ),
    ] = None,
    journal: Journal = None,
    address: ListenAddress = None,
    as_json: JsonLogs = False,
    talents: Talents = None,
) -> None:
    """Run all the services in the foreground, until Ctrl-C."""
    from cortex.discovery import journal_dir
    from cortex_supervisor.up import up as supervise

    options = gather(context, journal, address, as_json, talents)
    supervise(journal_dir(options.journal), configure(options, port), options.talents)
