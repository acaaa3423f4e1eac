"""Turns what can go wrong into one message and an exit status."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cortex_cli import output

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


class UsageError(Exception):
    """The command line asks for something that cannot be done."""


@contextmanager
def reported() -> Iterator[None]:
    """Anything that gets past this is a bug, and keeps its traceback."""
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        status = _status_of(error)
        if status is None:
            raise
        output.note(f"error: {error}")
        if isinstance(error, OSError):
            # If stdout is what failed, Python would try it again on exit and complain twice.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(status)


def _status_of(error: Exception) -> int | None:
    if isinstance(error, UsageError):
        return BAD_INPUT
    if isinstance(error, OSError):
        return FAILED

    import cortex
    from cortex_common import errors

    if isinstance(error, cortex.CortexError):
        code = error.code.name
    elif isinstance(error, errors.CortexError):
        code = errors.status_of(error)
    else:
        return None
    return BAD_INPUT if code in ("INVALID_ARGUMENT", "NOT_FOUND") else FAILED
