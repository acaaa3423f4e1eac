"""A supervisor's exclusive hold on a journal, and the record through which it is found."""

import dataclasses
import json
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from cortex._locks import try_lock, unlock
from cortex.discovery import MESH_FILE, MESH_FORMAT, SUPERVISOR_LOCK, MeshInfo, read_mesh
from cortex_common.errors import NotReady

from .locks import cannot_write, is_in_place, open_lock

# The Cortex of a supervisor that was just killed takes a moment to let go.
PATIENCE_SECONDS = 0.5


class Claim:
    def __init__(self, journal: Path) -> None:
        self._journal = journal
        self._record = journal / MESH_FILE
        self._published: MeshInfo | None = None
        require_unserved(journal)
        self._lock = self._take_lock()

    def publish(self, mesh: MeshInfo) -> None:
        """Bring the record up to date, and put it back if the state folder was deleted."""
        if not is_in_place(self._lock) and self._journal.is_dir():
            deleted, self._lock = self._lock, self._take_lock()
            deleted.close()
        if mesh == self._published and self._record.exists():
            return
        draft = self._record.with_suffix(".tmp")
        try:
            record = {"format": MESH_FORMAT, **dataclasses.asdict(mesh)}
            draft.write_text(json.dumps(record, indent=2) + "\n", "utf-8")
            draft.replace(self._record)
        except OSError as error:
            raise cannot_write(self._journal, error) from None
        self._published = mesh

    def close(self) -> None:
        if is_in_place(self._lock):
            with suppress(OSError):
                self._record.unlink()
        self._lock.close()

    def _take_lock(self) -> BinaryIO:
        lock = open_lock(self._journal, SUPERVISOR_LOCK)
        # Getting a share proves that no supervisor lives, so whoever is in the way is only looking.
        while try_lock(lock, shared=True):
            # Removed before our lock could make a dead mesh's record look alive.
            with suppress(OSError):
                self._record.unlink()
            if try_lock(lock):
                return lock
            unlock(lock)
            time.sleep(0.005)
        lock.close()
        raise _already_served(self._journal, read_mesh(self._journal))


def require_unserved(journal: Path) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while mesh := read_mesh(journal):
        if mesh.pid is not None or time.monotonic() > deadline:
            raise _already_served(journal, mesh)
        time.sleep(0.02)


def _already_served(journal: Path, mesh: MeshInfo | None) -> NotReady:
    served = f"The journal {journal} is already served"
    another = "or name another journal with --journal."
    if mesh is None:
        return NotReady(f"{served} by a mesh that is just starting. Use that one, {another}")
    if mesh.private:
        return NotReady(
            f"{served} by a private mesh (pid {mesh.pid}), which another cortex command started "
            f"for its own duration. Try again when that command has ended, {another}"
        )
    owner = "`cortex serve cortex`" if mesh.pid is None else f"`cortex up` (pid {mesh.pid})"
    return NotReady(f"{served} at {mesh.address} by {owner}. Use that one, stop it, {another}")
