"""Locks on files, between processes. Closing a file drops its lock.

They raise `OSError` on a volume that has no locks.
"""

import fcntl
import time
from typing import IO, Any

File = IO[Any] | int


def lock(file: File, *, shared: bool = False) -> None:
    """Blocks for as long as another process is in the way."""
    fcntl.flock(file, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)


def try_lock(file: File, *, shared: bool = False, patience_seconds: float = 0) -> bool:
    """False if another process is still in the way when the patience has run out."""
    give_up = time.monotonic() + patience_seconds
    while True:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() >= give_up:
                return False
            time.sleep(patience_seconds / 50)


def unlock(file: File) -> None:
    fcntl.flock(file, fcntl.LOCK_UN)
