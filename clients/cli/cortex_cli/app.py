"""The table of commands, and the options that may come before one."""

from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.commands import (
    approve,
    batch,
    call,
    cancel,
    chat,
    doctor,
    facets,
    fork,
    import_files,
    memory,
    migrate,
    prune,
    run,
    runs,
    search,
    serve,
    status,
    talents,
    think,
    token,
    up,
    usage,
    watch,
)
from cortex_cli.options import Address, Journal, Json, Options, Talents
from cortex_cli.token_option import TakesToken

app = typer.Typer(
    name="cortex",
    cls=TakesToken,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(up.up)
app.command()(serve.serve)
app.command()(status.status)
app.command()(run.run)
app.command()(chat.chat)
app.command()(watch.watch)
app.command()(runs.runs)
app.command()(cancel.cancel)
app.command()(approve.approve)
app.command()(fork.fork)
app.command("import")(import_files.import_files)
app.command()(import_files.note)
app.command()(import_files.sources)
app.add_typer(facets.app, name="facets")
app.add_typer(talents.app, name="talents")
app.command(add_help_option=False, context_settings={"ignore_unknown_options": True})(call.call)
app.command()(think.think)
app.command()(search.search)
app.add_typer(memory.app, name="memory")
app.command()(batch.batch)
app.command()(usage.usage)
app.command()(prune.prune)
app.command()(migrate.migrate)
app.command()(doctor.doctor)
app.command()(token.token)


@app.callback(invoke_without_command=True)
def before_command(
    context: typer.Context,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Run AI agents for a personal memory journal."""
    if version:
        from importlib import metadata

        number = metadata.version("cortex-mesh")
        if as_json:
            output.print_json({"version": number})
        else:
            output.say(f"cortex {number}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        context.fail("Missing command.")
    context.obj = Options(journal, address, as_json, tuple(talents or ()))
