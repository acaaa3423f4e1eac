"""`cortex prune`."""

import re
from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

# No "m", which could be minutes or months.
UNIT_SECONDS = {"h": 3600, "d": 86_400, "w": 7 * 86_400, "y": 365 * 86_400}


def prune(
    context: typer.Context,
    older_than: Annotated[
        str, typer.Option(metavar="AGE", help="Such as 12h, 90d, 8w or 1y, from a run's end.")
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report, and remove nothing.")] = False,
    token_logs: Annotated[
        bool, typer.Option("--token-logs", help="Also remove what `cortex usage` reports.")
    ] = False,
    all_users: Annotated[
        bool, typer.Option("--all-users", help="Every user's journal. For admins.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Remove old run logs and their blobs.

    Their request ids are forgotten: `batch` would run those lines again, and so would `think`
    for talents that write no output file.
    """
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    seconds = _seconds(older_than)
    with connect(options) as client:
        report = client.prune(
            older_than_seconds=seconds, dry_run=dry_run, token_logs=token_logs, all_users=all_users
        )
    for warning in report.warnings:
        output.note(f"warning: {warning}")
    if options.as_json:
        output.print_json(to_record(report))
        return
    parts = {
        "run logs": report.runs,
        "day-index lines": report.day_index_lines,
        "blobs": report.blobs,
        **({"token-log lines": report.token_log_lines} if token_logs else {}),
    }
    rows = [[name, f"{part.count:,}", f"{part.size_bytes:,}"] for name, part in parts.items()]
    output.print_table(["WHAT", "COUNT", "BYTES"], rows)
    total = sum(part.size_bytes for part in parts.values())
    output.say(f"{'Would remove' if dry_run else 'Removed'} {total:,} bytes.")
    if report.spared_runs:
        output.say(f"Older runs kept because newer work needs them: {report.spared_runs:,}.")


def _seconds(age: str) -> int:
    match = re.fullmatch(r"([0-9]{1,6}) ?([hdwy])", age.strip().lower())
    if not (match and int(match[1])):
        raise UsageError(
            f"--older-than: {age!r} is not an age. Give a number above 0 and one of h, d, w or y, "
            "such as 90d."
        )
    return int(match[1]) * UNIT_SECONDS[match[2]]
