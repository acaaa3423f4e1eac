"""A private mesh lives while any command holds a share of one lock.

Its supervisor waits to take the lock exclusively and keeps it until it has gone, so a command
that has a share knows that the mesh is not about to stop.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import BinaryIO

from cortex._locks import lock, try_lock, unlock
from cortex.discovery import STATE_DIR

from .locks import is_in_place, open_lock

KEEP_ALIVE_LOCK = STATE_DIR / "lease.lock"
DOOR_LOCK = STATE_DIR / "door.lock"


@contextmanager
def door(journal: Path) -> Iterator[None]:
    """Lets commands arrive and leave one at a time, so one starts the mesh and one is the last."""
    with open_lock(journal, DOOR_LOCK) as file:
        lock(file)
        yield


def take_share(journal: Path) -> BinaryIO:
    """Blocks while a private mesh is stopping."""
    share = open_lock(journal, KEEP_ALIVE_LOCK)
    lock(share, shared=True)
    return share


def give_up(share: BinaryIO) -> bool:
    """Let go of a share from inside the door, and say whether it was the last one."""
    with share:
        unlock(share)
        # If it cannot be shared either, the supervisor was quicker to see that nobody is left.
        return try_lock(share) or not try_lock(share, shared=True)


def when_abandoned(journal: Path, act: Callable[[], None]) -> None:
    """Call `act` from a thread once no share is left, and keep the lock until the process ends."""

    def wait(file: BinaryIO) -> None:
        try:
            lock(file)
            # If the state folder was deleted, later commands hold shares of a new file.
            while not is_in_place(file) and (journal / KEEP_ALIVE_LOCK).exists():
                file.close()
                file = open_lock(journal, KEEP_ALIVE_LOCK)
                lock(file)
        finally:
            act()
        Event().wait()

    Thread(target=wait, args=[open_lock(journal, KEEP_ALIVE_LOCK)], daemon=True).start()
