"""`cortex import`, `cortex note` and `cortex sources`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import BAD_INPUT, FAILED, UsageError
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex import Client
    from cortex._journal import WatchFields

Facet = Annotated[str | None, typer.Option(metavar="NAME", help="File it under this.")]


def import_files(
    context: typer.Context,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files, folders and ZIPs.")
    ],
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day. Default: from the file.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="The start. Default: from the file.")
    ] = None,
    date_order: Annotated[
        str, typer.Option(metavar="dmy|mdy|ymd", help="How to read dates like 03/04/2026.")
    ] = "",
    facet: Facet = None,
    stream: Annotated[str, typer.Option(metavar="NAME", help="The stream.")] = "",
    source: Annotated[
        str, typer.Option(metavar="NAME", help="It is a version of this. Default: its full path.")
    ] = "",
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep the folder in step while the mesh is up.")
    ] = False,
    unwatch: Annotated[
        bool, typer.Option("--unwatch", help="Stop watching the folder, and import nothing.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be added, and write nothing.")
    ] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Put notes, chats, mail and recordings into the journal, or bring it up to date with them."""
    from cortex_cli.connection import connect, has_lasting_mesh
    from cortex_cli.views.importing import ImportView

    options = gather(context, journal, address, as_json, talents)
    if source and len(paths) > 1:
        context.fail("Give --source with one path.")
    if watch and (day or time or source or unwatch):
        context.fail("Give --watch without --day, --time, --source and --unwatch.")
    if unwatch and dry_run:
        context.fail("Give --unwatch without --dry-run.")
    if watch and (file := next((path for path in paths if path.is_file()), None)):
        raise UsageError(f"--watch: {file} is not a folder. Watch the folder that it is in.")
    with connect(options) as client:
        if unwatch:
            _unwatch(client, paths, options.as_json)
            return
        how: WatchFields = {"facet": facet, "stream": stream, "date_order": date_order}
        # Checked first but watched last, so that the two never transcribe one recording at once.
        for path in paths if watch else ():
            client.watch_folder(_full(path), **how | {"dry_run": True})
        # A folder that only the server has is left to its watching.
        here = [path for path in paths if not watch or path.is_dir()]
        how["dry_run"] = dry_run
        with ImportView(here, as_json=options.as_json, dry_run=dry_run) as view:
            for event in client.import_paths(*here, source=source, day=day, time=time, **how):
                view.show(event)
        for path in paths if watch and not dry_run else ():
            client.watch_folder(_full(path), **how)
            idle = "" if has_lasting_mesh(options) else " None is up now: run `cortex up`."
            output.note(f"The mesh keeps {path} in step while it is up.{idle}")
    if view.codes - {""}:
        raise typer.Exit(BAD_INPUT if view.codes == {"INVALID_ARGUMENT"} else FAILED)


def _unwatch(client: "Client", paths: list[Path], as_json: bool) -> None:
    for path in paths:
        client.unwatch_folder(_full(path))
        output.note(f"{path} is no longer watched. What was imported stays.")
    if as_json:
        output.print_json([])


def _full(path: Path) -> str:
    return os.path.realpath(path)


def note(
    context: typer.Context,
    text: Annotated[list[str], typer.Argument(metavar="TEXT", help="The note, or - for stdin.")],
    facet: Facet = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Add a note on today, now."""
    from cortex_cli.connection import connect
    from cortex_cli.inputs import read_text
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    words = read_text(None) if text == ["-"] else " ".join(text)
    with connect(options) as client:
        answer = client.note(words, facet=facet)
    if options.as_json:
        output.print_json(to_record(answer))
        return
    output.say(f"Noted, in {answer.segments[0].path}.")
    for notice in answer.summary.notices:
        output.say(notice)


def sources(
    context: typer.Context,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """List what has been imported, and the folders that are watched."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        found, watched = list(client.sources()), client.watched_folders()
    if options.as_json:
        output.print_json([to_record(info) for info in found])
    elif found:
        rows = [
            (
                i.first_day,
                i.last_day,
                f"{i.entries:,}",
                i.format,
                output.one_line(i.title, 40),
                i.source,
            )
            for i in found
        ]
        output.print_table(("FIRST", "LAST", "ENTRIES", "FORMAT", "TITLE", "SOURCE"), rows)
    else:
        output.note("Nothing has been imported. Begin with `cortex import PATH`.")
    for folder in watched:
        output.note(f"warning: {folder.problem}" if folder.problem else f"Watching {folder.path}")
