"""`cortex facets`."""

import re
from typing import Annotated, Any

import typer

from cortex_cli import output
from cortex_cli.options import Address, Journal, Json, Options, Talents, gather

_HEX_COLOR = re.compile(r"#([0-9a-f]{3,4}|[0-9a-f]{6}|[0-9a-f]{8})", re.IGNORECASE)

app = typer.Typer(rich_markup_mode=None)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The facet's slug or title.")]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="A name for people.")]
Description = Annotated[
    str | None, typer.Option(metavar="TEXT", help="What belongs in it. The classifier reads this.")
]
Color = Annotated[str | None, typer.Option(metavar="HEX", help="A colour, like '#3f7cac'.")]
Emoji = Annotated[str | None, typer.Option(metavar="TEXT", help="An emoji.")]


@app.callback(invoke_without_command=True)
def facets(
    context: typer.Context,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """List, add and mute facets: the areas of your life."""
    context.obj = options = gather(context, journal, address, as_json, talents)
    if context.invoked_subcommand is None:
        _list(options)


@app.command()
def add(
    context: typer.Context,
    name: Name,
    title: Title = None,
    description: Description = None,
    color: Color = None,
    emoji: Emoji = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Add a facet, or change the given fields of one that exists."""
    options = gather(context, journal, address, as_json, talents)
    if color and not _HEX_COLOR.fullmatch(color):
        context.fail("--color takes # and 3, 4, 6 or 8 hex digits, in quotes, like '#3f7cac'.")
    fields = {"title": title, "description": description, "color": color, "emoji": emoji}
    has_changes = any(value is not None for value in fields.values())
    _put(options, name, "Changed" if has_changes else "There is already", **fields)


@app.command()
def mute(
    context: typer.Context,
    name: Name,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Have scheduled talents pass a facet over. Its content stays."""
    options = gather(context, journal, address, as_json, talents)
    _put(options, name, "Muted", muted=True, must_exist=True)


@app.command()
def unmute(
    context: typer.Context,
    name: Name,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Bring a muted facet back."""
    options = gather(context, journal, address, as_json, talents)
    _put(options, name, "Unmuted", muted=False, must_exist=True)


def _list(options: Options) -> None:
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    with connect(options) as client:
        answer = client.facets()
    for warning in answer.warnings:
        output.note(f"warning: {warning}")
    if options.as_json:
        output.print_json([to_record(facet) for facet in answer.facets])
    elif answer.facets:
        rows = [[f.slug, f.title, "muted" if f.muted else "", f.description] for f in answer.facets]
        output.print_table(("SLUG", "TITLE", "MUTED", "DESCRIPTION"), rows)
    else:
        output.note('No facets yet. Add one: cortex facets add work --description "My job"')


def _put(options: Options, name: str, verb: str, **fields: Any) -> None:
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    with connect(options) as client:
        answer = client.put_facet(name, **fields)
    if options.as_json:
        output.print_json(to_record(answer.facet))
    else:
        output.say(f"{'Added' if answer.created else verb} the facet {answer.facet.slug}.")
