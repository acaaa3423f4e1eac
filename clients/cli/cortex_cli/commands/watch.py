"""`cortex watch`."""

from typing import Annotated

import typer

from cortex_cli.options import Address, Journal, Json, Talents, UseId, gather


def watch(
    context: typer.Context,
    use_id: UseId,
    after_seq: Annotated[
        int, typer.Option(metavar="N", min=0, help="Skip the events up to this one.")
    ] = 0,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Replay a run and follow it. Ctrl-C leaves it running."""
    from cortex_cli.connection import connect
    from cortex_cli.following import Follower

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        status = Follower(client, use_id, options, after_seq=after_seq).follow()
    raise typer.Exit(status)
