"""The options that every command takes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

Journal = Annotated[
    Path | None,
    typer.Option(
        "--journal",
        metavar="DIR",
        file_okay=False,
        help="The journal. Default: $CORTEX_JOURNAL, or your data folder.",
    ),
]
Address = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="HOST:PORT",
        help="Cortex's address. Default: $CORTEX_ADDRESS unless --journal is given.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON on stdout, and nothing else.")]
Talents = Annotated[
    list[Path] | None,
    typer.Option(
        "--talents",
        metavar="DIR",
        exists=True,
        file_okay=False,
        help="More talents for a mesh that this command starts. Repeatable.",
    ),
]
UseId = Annotated[str, typer.Argument(metavar="USE_ID", help="The run's id.")]


@dataclass(frozen=True)
class Options:
    journal: Path | None
    address: str | None
    as_json: bool
    talents: tuple[Path, ...]

    @property
    def target(self) -> str | None:
        """The address to call, or None to go through the journal."""
        return self.address or (None if self.journal else os.environ.get("CORTEX_ADDRESS") or None)


def gather(
    context: typer.Context,
    journal: Path | None,
    address: str | None,
    as_json: bool,
    talents: Sequence[Path] | None = None,
) -> Options:
    """Add the options given after the command to those given before it."""
    before: Options = context.obj
    return Options(
        journal or before.journal,
        address or before.address,
        as_json or before.as_json,
        (*before.talents, *(talents or ())),
    )
