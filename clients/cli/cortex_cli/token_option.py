"""`--token`, before or after any command that calls a mesh."""

import os
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

_NEVER_CALL = frozenset({"up", "serve", "token"})
_HELP = "Your token, where the mesh has sign-in. Default: $CORTEX_TOKEN."


class TakesToken(TyperGroup):
    """The option sets CORTEX_TOKEN, which the client reads, so no command has to pass it on."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Typer makes an option only from a function's parameter.
        maker = typer.Typer(add_completion=False)
        maker.command()(_declare)
        [option] = typer.main.get_command(maker).params
        option.expose_value = False
        _offer(self, option)


def _offer(command: Any, option: object) -> None:
    command.params.append(option)
    for name, child in getattr(command, "commands", {}).items():
        if name not in _NEVER_CALL:
            _offer(child, option)


def _export(token: str | None) -> None:
    if token is not None:
        os.environ["CORTEX_TOKEN"] = token


def _declare(
    token: Annotated[
        str | None, typer.Option("--token", metavar="TOKEN", help=_HELP, callback=_export)
    ] = None,
) -> None:
    pass
