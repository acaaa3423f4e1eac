"""`cortex runs`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex import RunInfo

HEADINGS = ("ID", "STARTED", "TALENT", "STATUS", "TIME", "TOKENS", "PROMPT")


def runs(
    context: typer.Context,
    name: Annotated[str | None, typer.Option(help="Only this talent's runs.")] = None,
    status: Annotated[
        str | None, typer.Option(help="queued, running, waiting, completed or error.")
    ] = None,
    day: Annotated[str | None, typer.Option(help="Only runs for this day.")] = None,
    facet: Annotated[str | None, typer.Option(help="Only runs for this facet.")] = None,
    chat_id: Annotated[str | None, typer.Option(help="Only runs of this chat.")] = None,
    session_id: Annotated[str | None, typer.Option(help="Only runs of this session.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=0, help="The most runs. 0: all.")] = 50,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """List runs, newest first."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        found = list(
            client.list_runs(
                limit=limit or None,
                name=name,
                status=status,
                day=day,
                facet=facet,
                chat_id=chat_id,
                session_id=session_id,
            )
        )
    if options.as_json:
        records = [to_record(run) for run in found]
        for record in records:
            del record["result"]  # A list never carries it, and "" would read as an empty answer.
        output.print_json(records)
    elif found:
        output.print_table(HEADINGS, [_row(run) for run in found])
    else:
        output.note("No runs found.")


def _row(run: "RunInfo") -> list[str]:
    from cortex_cli.views.narration import duration

    return [
        run.use_id,
        _local_time(run.ts),
        run.name,
        f"error ({run.error_code})" if run.error_code else run.status,
        duration(run.runtime_seconds) if run.HasField("runtime_seconds") else "",
        str(run.usage.total_tokens or ""),
        output.one_line(run.prompt, 80),
    ]


def _local_time(ts: int) -> str:
    try:
        return f"{datetime.fromtimestamp(ts / 1000):%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):  # Another program's log can hold any number.
        return ""
