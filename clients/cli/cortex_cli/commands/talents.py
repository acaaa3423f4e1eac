"""`cortex talents`."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import FAILED
from cortex_cli.options import Address, Journal, Json, Options, Talents, gather

if TYPE_CHECKING:
    from cortex import TalentInfo

app = typer.Typer(rich_markup_mode=None)
_SUFFIXES = (".md", ".txt")
_MOST_BYTES = 1 << 20


@app.callback(invoke_without_command=True)
def talents(
    context: typer.Context,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """List, start and check talents."""
    context.obj = options = gather(context, journal, address, as_json, talents)
    if context.invoked_subcommand is None:
        _list(options)


def _list(options: Options) -> None:
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    with connect(options) as client:
        found = client.talents()
    if options.as_json:
        output.print_json([to_record(talent) for talent in found])
        return
    rows = [
        [
            talent.name,
            talent.type,
            "disabled" if talent.disabled else talent.schedule,
            str(talent.priority) if talent.HasField("priority") else "",
            talent.description or talent.title,
        ]
        for talent in found
    ]
    output.print_table(("NAME", "TYPE", "SCHEDULE", "PRIORITY", "DESCRIPTION"), rows)
    for line in _problem_lines(found):
        output.note(line)


@app.command()
def new(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The new talent's name.")],
    kind: Annotated[
        str,
        typer.Option(
            "--type",
            metavar="cogitate|generate",
            help="A tool loop, or one call over a day's transcripts.",
        ),
    ] = "cogitate",
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Start a talent in the journal, and print its path."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    with connect(options) as client:
        talent = client.create_talent(name, type=kind)
    if options.as_json:
        output.print_json(to_record(talent))
    else:
        output.say(talent.path)


@app.command()
def check(
    context: typer.Context,
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME|FILE]...", help="What to check. Default: every talent."),
    ] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Print each problem in talents with its file, line and fix. Exits 1 on an error."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json, talents)
    paths = [word for word in targets or () if "/" in word or word.lower().endswith(_SUFFIXES)]
    names = [word for word in targets or () if word not in paths]
    files = [_talent_file(Path(path)) for path in paths]
    with connect(options) as client:
        found = client.check_talents(*names, files=files)
    severities = [problem.severity for talent in found for problem in talent.problems]
    if options.as_json:
        output.print_json([to_record(talent) for talent in found])
    else:
        for line in _problem_lines(found):
            output.say(line)
        errors, warnings = severities.count("error"), severities.count("warning")
        output.note(f"Talents checked: {len(found)}. Errors: {errors}. Warnings: {warnings}.")
    if "error" in severities:
        raise typer.Exit(FAILED)


def _talent_file(path: Path) -> dict[str, object]:
    """The mesh may be on another machine, so the files that a talent names go with it."""
    from cortex_cli.inputs import read_bytes

    data = read_bytes(path, _MOST_BYTES)
    beside = [file for file in path.parent.iterdir() if file.suffix.lower() == ".json"]
    keys = [file for file in beside if file.stem == path.stem and file.is_file()]
    # Without its NULs, a name in UTF-16 reads as it does in UTF-8.
    text = b"".join([data, *map(read_bytes, keys)]).replace(b"\0", b"")
    used = [file for file in beside if os.fsencode(file.name) in text and file.is_file()]
    companions = {file.name: read_bytes(file, _MOST_BYTES) for file in (*keys, *used)}
    return {"path": str(path), "data": data, "companions": companions}


def _problem_lines(talents: "Iterable[TalentInfo]") -> Iterator[str]:
    for talent in talents:
        for problem in talent.problems:
            place = (problem.path or talent.path) + (f":{problem.line}" if problem.line else "")
            yield f"{place}: {problem.severity}: {problem.message}"
