"""What the shared options mean to the commands that serve rather than call."""

import os
from typing import Annotated

import typer

from cortex_cli.failures import UsageError
from cortex_cli.options import Options

ListenAddress = Annotated[
    str | None,
    typer.Option("--address", metavar="HOST:PORT", help="Listen here. Default: loopback."),
]
JsonLogs = Annotated[bool, typer.Option("--json", help="Write the logs, on stderr, as JSON.")]


def configure(options: Options, port: int | None) -> int | None:
    """Set the variables that services read, and return the port to listen on."""
    if options.as_json:
        os.environ["CORTEX_LOG_FORMAT"] = "json"
    if not options.address:
        return port
    if port is not None:
        raise UsageError("Give either --port or --address.")
    host, _, number = options.address.rpartition(":")
    if not (host and number.isdecimal()):
        raise UsageError(f"--address takes HOST:PORT, not {options.address!r}.")
    os.environ["CORTEX_HOST"] = host.strip("[]")
    return int(number)
