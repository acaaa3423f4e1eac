"""Takes rows out of the JSONL files that Cortex shares with other programs."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cortex.v1.retention_pb2 import Pruned

from ..journal.writing import replace_file


def drop_rows(
    path: Path, unwanted: Callable[[dict[str, Any]], bool], tally: Pruned, dry_run: bool
) -> None:
    """Every other line stays byte for byte. A file with none left is removed."""
    if path.is_symlink() or not path.is_file():
        return
    with path.open("rb") as old:
        lines = old.readlines()
        kept = [line for line in lines if not ((row := _row(line)) and unwanted(row))]
        if len(kept) < len(lines) and not dry_run:
            if kept:
                replace_file(path, b"".join(kept))
            else:
                path.unlink()
            # A run about that day may have ended meanwhile.
            if late := old.read():
                with path.open("ab") as new:
                    new.write(late)
    tally.count += len(lines) - len(kept)
    tally.size_bytes += sum(map(len, lines)) - sum(map(len, kept))


def _row(line: bytes) -> dict[str, Any] | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None
