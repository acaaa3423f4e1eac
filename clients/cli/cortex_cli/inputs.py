"""Reads the files that a command is given."""

import json
import sys
from pathlib import Path

from cortex_cli import output
from cortex_cli.failures import UsageError

# The mesh applies its own limits. This only stops an endless pipe, or a file picked by mistake.
MOST_BYTES = 32 << 20


def read_bytes(path: Path | None, most: int = MOST_BYTES) -> bytes:
    """A file's content, or stdin's for None."""
    try:
        if path is None:
            data = sys.stdin.buffer.read(most + 1)
        else:
            with path.open("rb") as file:
                data = file.read(most + 1)
    except OSError as error:
        raise UsageError(f"Cannot read {path or 'stdin'}: {error.strerror}.") from None
    if len(data) > most:
        raise UsageError(f"{path or 'stdin'} holds more than {most >> 20} MiB. Give it less.")
    return data


def read_text(path: Path | None, most: int = MOST_BYTES) -> str:
    from cortex_common.errors import InvalidInput
    from cortex_common.text import decode

    try:
        text, warning = decode(read_bytes(path, most))
    except InvalidInput as error:
        raise UsageError(f"{path or 'stdin'}: {error}") from None
    if warning:
        output.note(f"warning: {path or 'stdin'}: {warning}")
    return text


def read_schema(path: Path) -> str:
    """Checked here so that the refusal names the file, and an empty one is not taken for none."""
    text = read_text(path)
    try:
        json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"--schema: {path} is not JSON: {error}.") from None
    return text
