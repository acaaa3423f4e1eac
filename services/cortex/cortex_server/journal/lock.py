"""A journal is served by one Cortex, or by a cluster's replicas, and never by both."""

import contextlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from cortex._locks import try_lock
from cortex_common.errors import NotReady

from .paths import Journal

# A client that looks for a mesh holds the lock for an instant.
_PATIENCE_SECONDS = 2


@contextlib.contextmanager
def exclusive(journal: Journal) -> Iterator[Callable[[str], None]]:
    """Hold the journal. Yields a function that tells clients the server's address."""
    with _open(journal, "cortex.lock") as own, _open(journal, "cluster.lock") as cluster:
        if not try_lock(own, patience_seconds=_PATIENCE_SECONDS):
            raise NotReady(
                f"Another Cortex is already serving the journal {journal.root}. Use that "
                "one, stop it, or choose another journal with --journal."
            )
        own.truncate(0)
        if not try_lock(cluster, patience_seconds=_PATIENCE_SECONDS):
            raise NotReady(
                f"A cluster is serving the journal {journal.root}. Call it with --address, or "
                "set CORTEX_DATABASE_URL to start another replica."
            )

        def announce(address: str) -> None:
            own.write(address.encode())

        yield announce


@contextlib.contextmanager
def among_replicas(journal: Journal) -> Iterator[None]:
    """Keep out a lone Cortex, which would take the replicas' active runs for interrupted ones."""
    with _open(journal, "cluster.lock") as cluster:
        # Replicas need no lock among themselves, so a volume that has none will do.
        with contextlib.suppress(OSError):
            if not try_lock(cluster, shared=True, patience_seconds=_PATIENCE_SECONDS):
                raise NotReady(
                    f"A Cortex without CORTEX_DATABASE_URL is serving the journal {journal.root}. "
                    "Stop it before you start a replica."
                )
        yield


def _open(journal: Journal, name: str) -> BinaryIO:
    try:
        journal.state_dir.mkdir(parents=True, exist_ok=True)
        return (journal.state_dir / name).open("a+b", buffering=0)
    except OSError as error:
        raise NotReady(
            f"Cannot write in the journal {journal.root}: {error.strerror}. Choose a folder that "
            "you may write to with --journal."
        ) from None
