"""A private mesh lives while any command holds a share of one lock.

Its supervisor waits to take the lock exclusively and keeps it until it has gone, so a command
that has a share knows that the mesh is not about to stop.
"""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import BinaryIO

from cortex.discovery import STATE_DIR

from .locks import is_in_place, open_lock, try_lock

KEEP_ALIVE_LOCK = STATE_DIR / "lease.lock"
DOOR_LOCK = STATE_DIR / "door.lock"


@contextmanager
def door(journal: Path) -> Iterator[None]:
    """Lets commands arrive and leave one at a time, so one starts the mesh and one is the last."""
    with open_lock(journal, DOOR_LOCK) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def take_share(journal: Path) -> BinaryIO:
    """Blocks while a private mesh is stopping."""
    share = open_lock(journal, KEEP_ALIVE_LOCK)
    fcntl.flock(share, fcntl.LOCK_SH)
    return share


def give_up(share: BinaryIO) -> bool:
    """Let go of a share from inside the door, and say whether it was the last one."""
    with share:
        fcntl.flock(share, fcntl.LOCK_UN)
        # If it cannot be shared either, the supervisor was quicker to see that nobody is left.
        return try_lock(share, fcntl.LOCK_EX) or not try_lock(share, fcntl.LOCK_SH)


def when_abandoned(journal: Path, act: Callable[[], None]) -> None:
    """Call `act` from a thread once no share is left, and keep the lock until the process ends."""

    def wait(lock: BinaryIO) -> None:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            # If the state folder was deleted, later commands hold shares of a new file.
            while not is_in_place(lock) and (journal / KEEP_ALIVE_LOCK).exists():
                lock.close()
                lock = open_lock(journal, KEEP_ALIVE_LOCK)
                fcntl.flock(lock, fcntl.LOCK_EX)
        finally:
            act()
        Event().wait()

    Thread(target=wait, args=[open_lock(journal, KEEP_ALIVE_LOCK)], daemon=True).start()
