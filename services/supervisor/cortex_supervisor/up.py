"""`cortex up`."""

from collections.abc import Sequence
from pathlib import Path

from .supervisor import Supervisor


def up(journal: Path, port: int | None, talents: Sequence[Path]) -> None:
    """Run every service in the foreground until SIGINT, SIGTERM or SIGHUP.

    Cortex listens on `port` and the others on those after it. None means the default ports,
    and 0 free ones.
    """
    Supervisor(journal, talents, private=False).run(port)
