"""What the supervisor tells the person who started it."""

import functools
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cortex.discovery import MeshInfo

from .services import url_of

if TYPE_CHECKING:
    from structlog.typing import FilteringBoundLogger


def ready(journal: Path, mesh: MeshInfo) -> None:
    if mesh.private:
        return
    width = max(map(len, mesh.services))
    rows = [f"  {name:{width}}  {s.address}  pid {s.pid}" for name, s in mesh.services.items()]
    title = f"Cortex is ready at {mesh.address}, serving {journal}"
    if gateway := mesh.services.get("gateway"):
        rows.append(f"The console is at {url_of(gateway.address)}/")
    _say("\n".join([title, *rows, "Press Ctrl-C to stop."]))


def stopping(*, private: bool) -> None:
    if not private:
        _say("Stopping. Press Ctrl-C again to stop at once.")


def warn(event: str, **details: object) -> None:
    _logger().warning(event, **details)


def child_variables() -> dict[str, str]:
    """The children write to a pipe, so they cannot see that a person is reading."""
    unchosen = not os.environ.get("CORTEX_LOG_FORMAT")
    return {"CORTEX_LOG_FORMAT": "console"} if unchosen and os.isatty(2) else {}


def _say(text: str) -> None:
    # Unbuffered and forgiving: the terminal may be gone, and the mesh must still stop in order.
    with suppress(OSError):
        os.write(1, (text + "\n").encode(sys.getfilesystemencoding(), "backslashreplace"))


@functools.cache
def _logger() -> "FilteringBoundLogger":
    # Loaded on first use: most private meshes log nothing, and a cold start would pay for it.
    import structlog

    from cortex_common.logs import configure_logging

    level = os.environ.get("CORTEX_LOG_LEVEL") or "info"
    configure_logging("supervisor", level, os.environ.get("CORTEX_LOG_FORMAT") or None)
    logger: FilteringBoundLogger = structlog.get_logger()
    return logger
