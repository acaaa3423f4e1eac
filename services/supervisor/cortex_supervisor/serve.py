"""`cortex serve`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from cortex_common.errors import InvalidInput

from . import ports
from .claim import require_unserved
from .services import configured_host, environment, service_named, talent_folders


def serve(service: str, journal: Path, port: int | None, talents: Sequence[Path]) -> NoReturn:
    """Replace this process with one service, which then gets its signals directly."""
    chosen = service_named(service)
    journal = Path(os.path.realpath(journal))
    folders = talent_folders(talents)
    [port] = ports.wanted_ports([chosen], _inherited_port() if port is None else port)
    if chosen.name == "cortex":
        require_unserved(journal)
    host = configured_host()
    with ExitStack() as reservation:
        port = ports.reserve(chosen.name, host, port, reservation)
    os.execve(chosen.command[0], chosen.command, environment(journal, folders, host, port))


def _inherited_port() -> int | None:
    text = os.environ.get("CORTEX_LISTEN_PORT")
    try:
        return int(text) if text else None
    except ValueError:
        raise InvalidInput(f"CORTEX_LISTEN_PORT is {text!r}. Set it to a port number.") from None
