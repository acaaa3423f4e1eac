"""One Cortex to a journal."""

import contextlib
import fcntl
import time
from collections.abc import Callable, Iterator

from cortex_common.errors import NotReady

from .paths import Journal

# A client that looks for a mesh holds the lock for an instant.
_PATIENCE_SECONDS = 2


@contextlib.contextmanager
def exclusive(journal: Journal) -> Iterator[Callable[[str], None]]:
    """Hold the journal. Yields a function that tells clients the server's address."""
    try:
        journal.state_dir.mkdir(parents=True, exist_ok=True)
        file = (journal.state_dir / "cortex.lock").open("a+b", buffering=0)
    except OSError as error:
        raise NotReady(
            f"Cannot write in the journal {journal.root}: {error.strerror}. Choose a folder that "
            "you may write to with --journal."
        ) from None
    with file:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > give_up:
                    raise NotReady(
                        f"Another Cortex is already serving the journal {journal.root}. Use that "
                        "one, stop it, or choose another journal with --journal."
                    ) from None
                time.sleep(0.05)
        file.truncate(0)

        def announce(address: str) -> None:
            file.write(address.encode())

        yield announce
