"""`cortex serve`."""

from typing import Annotated

import typer

from cortex_cli.listening import JsonLogs, ListenAddress, configure
from cortex_cli.options import Journal, Talents, gather


def serve(
    context: typer.Context,
    service: Annotated[
        str,
        typer.Argument(
            metavar="SERVICE", help="cortex, talent_runner, memory, cognition or gateway."
        ),
    ],
    port: Annotated[
        int | None, typer.Option(metavar="N", help="0: a free port. Default: the service's own.")
    ] = None,
    journal: Journal = None,
    address: ListenAddress = None,
    as_json: JsonLogs = False,
    talents: Talents = None,
) -> None:
    """Run one service, as in a pod."""
    from cortex.discovery import journal_dir
    from cortex_supervisor.serve import serve as become

    options = gather(context, journal, address, as_json, talents)
    become(service, journal_dir(options.journal), configure(options, port), options.talents)
