"""`cortex approve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Talents, UseId, gather

if TYPE_CHECKING:
    from cortex import Event


class _Unseen:
    """The view for `--json`, whose stdout is one record whichever kind of mesh answers."""

    def show(self, event: "Event") -> None: ...

    def close(self) -> None: ...


def approve(
    context: typer.Context,
    use_id: UseId,
    call_id: Annotated[
        str, typer.Argument(metavar="[CALL_ID]", help="Needed if several calls wait.")
    ] = "",
    deny: Annotated[bool, typer.Option("--deny", help="Refuse the call.")] = False,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why. The model sees a denial's.")
    ] = "",
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Allow or deny a tool call that waits."""
    from cortex_cli.connection import connect, has_lasting_mesh
    from cortex_cli.following import Follower
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    status = 0
    with connect(options) as client:
        seen = client.get_run(use_id).last_seq
        run = client.approve(use_id, call_id, allow=not deny, reason=reason)
        if not has_lasting_mesh(options):  # The mesh would end now, and the run stand still.
            view = _Unseen() if options.as_json else None
            follower = Follower(client, use_id, options, after_seq=seen, view=view)
            status = follower.follow(leave_at_wait=True)
            run = client.get_run(use_id)
        elif not options.as_json:
            waiting = ", ".join(run.waiting_call_ids)
            then = f"Still waiting: {waiting}." if waiting else f"Follow it: cortex watch {use_id}"
            output.say(f"{'Denied' if deny else 'Allowed'}. {then}")
    if options.as_json:
        output.print_json(to_record(run))
    raise typer.Exit(status)
