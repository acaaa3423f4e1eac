"""agents/cortex.uri and agents/mcp.uri, through which other programs find the gateway.

solstone writes the same files. What was there before is kept beside them and put back at the end.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import structlog

from cortex_common.errors import InvalidInput, quoted

from .journal.paths import Journal
from .journal.writing import replace_file

log = structlog.get_logger()


@contextlib.contextmanager
def advertised(journal: Journal, gateway_url: str) -> Iterator[None]:
    """Only for the holder of the journal's lock. With no URL, it just clears up after a crash."""
    uris = _uris(gateway_url) if gateway_url else {}
    folder = journal.root / "agents"
    _withdraw(folder)
    try:
        for name, uri in uris.items():
            _publish(folder / name, uri.encode())
    except OSError as error:
        log.warning("cannot write the discovery files", folder=str(folder), error=error.strerror)
    try:
        yield
    finally:
        _withdraw(folder)


def _uris(gateway_url: str) -> dict[str, str]:
    if not re.fullmatch(r"https?://[^\s/?#][^\s?#]*", gateway_url):
        raise InvalidInput(
            f"CORTEX_GATEWAY_URL is {quoted(gateway_url)}. Write it like http://127.0.0.1:2468."
        )
    base = gateway_url.rstrip("/")
    return {"cortex.uri": f"ws{base.removeprefix('http')}/ws/cortex", "mcp.uri": f"{base}/mcp/"}


def _publish(path: Path, uri: bytes) -> None:
    # The receipt comes first: after a crash, it is what tells our file from another program's.
    replace_file(_beside(path, "ours"), uri)
    with contextlib.suppress(FileNotFoundError):
        path.replace(_beside(path, "before"))
    replace_file(path, uri)


def _withdraw(folder: Path) -> None:
    for path in (folder / "cortex.uri", folder / "mcp.uri"):
        receipt, before = _beside(path, "ours"), _beside(path, "before")
        with contextlib.suppress(OSError):
            ours = receipt.read_bytes()
            if path.exists() and path.read_bytes() != ours:
                before.unlink(missing_ok=True)  # Its owner has written a newer one.
            elif os.path.lexists(before):
                before.replace(path)
            else:
                path.unlink(missing_ok=True)
            receipt.unlink()
            folder.rmdir()  # Only if that left it empty.


def _beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}")
