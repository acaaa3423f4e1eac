"""`cortex import`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cortex_cli import output
from cortex_cli.failures import BAD_INPUT, FAILED, UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex.v1.journal_pb2 import ImportResponse

# A refusal that starts like this is about an option, and would be the same for every file.
_OPTION_FAULTS = ("day: ", "time: ", "facet: ", "stream: ")
_SOURCES = {
    "content": "the file's content",
    "name": "the file's name",
    "modified": "the file's modification time",
    "now": "the clock",
    "earlier_import": "an earlier import",
}


def import_files(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Text, Markdown, WebVTT, SRT or transcript JSONL."),
    ],
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day. Default: from the file.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="The start. Default: from the file.")
    ] = None,
    facet: Annotated[str | None, typer.Option(metavar="NAME", help="File it under this.")] = None,
    stream: Annotated[str, typer.Option(metavar="NAME", help="The stream.")] = "",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be added, and write nothing.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Put notes and transcripts into the journal."""
    from cortex import CortexError
    from cortex_cli.connection import connect
    from cortex_cli.inputs import read_bytes
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    records: list[dict[str, Any]] = []
    with connect(options) as client:
        for path in files:
            try:
                answer = client.import_file(
                    path.name,
                    read_bytes(path),
                    modified=datetime.fromtimestamp(path.stat().st_mtime, UTC),
                    day=day,
                    time=time,
                    facet=facet,
                    stream=stream,
                    dry_run=dry_run,
                )
            except (UsageError, CortexError) as error:
                is_ours = isinstance(error, UsageError)
                code = error.code.name if isinstance(error, CortexError) else "INVALID_ARGUMENT"
                if code == "UNAVAILABLE" or str(error).startswith(_OPTION_FAULTS):
                    raise
                output.note(f"error: {error}" if is_ours else f"error: {path}: {error}")
                records.append({"file": str(path), "error": str(error), "code": code})
                continue
            for warning in answer.warnings:
                output.note(f"warning: {path}: {warning}")
            records.append({"file": str(path), "error": "", "code": "", **to_record(answer)})
            if not options.as_json:
                _report(path, answer, dry_run)
    if options.as_json:
        output.print_json(records)
    if any(record["error"] for record in records):
        all_bad = all(record["code"] == "INVALID_ARGUMENT" for record in records)
        raise typer.Exit(BAD_INPUT if all_bad else FAILED)


def _report(path: Path, answer: "ImportResponse", dry_run: bool) -> None:
    added = [segment.path for segment in answer.segments if segment.added]
    if not added:
        output.say(f"{path}: already imported, in {answer.segments[0].path}. Nothing added.")
        return
    count = f"{len(added)} segment{'s' if len(added) > 1 else ''}"
    output.say(f"{path}: {'would add' if dry_run else 'added'} {count} ({answer.format})")
    output.say(f"  day {answer.day}, from {_SOURCES.get(answer.day_source, '--day')}")
    output.say(f"  start {answer.time}, from {_SOURCES.get(answer.time_source, '--time')}")
    output.say(f"  {added[0]}" + (f" to {added[-1]}" if len(added) > 1 else ""))
