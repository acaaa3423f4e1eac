"""`cortex batch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import inputs, output
from cortex_cli.failures import FAILED, UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from collections.abc import Iterator

    from cortex import BatchResult, Request
    from cortex_cli.batch_file import BadLine
    from cortex_cli.views.batch import BatchView

MOST_FILE_BYTES = 1 << 30


def batch(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="JSON Lines, or - for stdin.")],
    concurrency: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="The most runs at once.")
    ] = 8,
    name: Annotated[
        str | None, typer.Option(metavar="TALENT", help="For lines that name no talent.")
    ] = None,
    provider: Annotated[
        str | None, typer.Option(metavar="NAME", help="For lines that name no provider.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="ID", help="For lines with no provider, model or tier.")
    ] = None,
    label: Annotated[
        str, typer.Option(metavar="TEXT", help="Reuse only the runs made under this label.")
    ] = "",
    new_label: Annotated[
        bool, typer.Option("--new-label", help="Run everything again, under a new label.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Run a file of requests and print their results. Running it again skips what finished."""
    import secrets

    from cortex import Request
    from cortex_cli.batch_file import read_requests
    from cortex_cli.connection import connect
    from cortex_cli.views.batch import BatchView

    options = gather(context, journal, address, as_json, talents)
    if new_label and label:
        raise UsageError("Give --new-label or --label, but not both.")
    text = inputs.read_text(None if file == "-" else Path(file), MOST_FILE_BYTES)
    lines = list(read_requests(text))
    if not lines:
        output.note(f"warning: {'stdin' if file == '-' else file} holds no requests.")
    requests = [parsed for _, parsed in lines if isinstance(parsed, Request)]
    for request in requests:
        _fill_in(request, name or "", provider or "", model or "")
    if new_label:
        label = secrets.token_hex(4)
        output.note(f"To resume this pass, use --label {label} in place of --new-label.")
    numbers = [number for number, parsed in lines if isinstance(parsed, Request)]
    with connect(options) as client, BatchView(numbers, options) as view:
        results = client.batch(
            requests, concurrency=concurrency, label=label, progress=view.advance
        )
        _show_in_order(lines, results, view)
    output.note(view.summary())
    raise typer.Exit(FAILED if view.failed else 0)


def _fill_in(request: "Request", name: str, provider: str, model: str) -> None:
    if request.provider in ("", provider) and not request.HasField("tier"):
        request.model = request.model or model
    request.name = request.name or name
    request.provider = request.provider or provider


def _show_in_order(
    lines: "list[tuple[int, Request | BadLine]]",
    results: "Iterator[BatchResult]",
    view: "BatchView",
) -> None:
    from cortex import BatchResult

    for index, (number, parsed) in enumerate(lines):
        if isinstance(parsed, Exception):
            bad = BatchResult(index=index, status="error", error=str(parsed), error_code="bad_line")
            view.show(number, bad)
        else:
            view.show(number, next(results))
