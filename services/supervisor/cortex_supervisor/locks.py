"""File locks in the journal's disposable state folder."""

import os
from pathlib import Path
from typing import BinaryIO

from cortex_common.errors import InvalidInput, NotReady


def open_lock(journal: Path, name: Path) -> BinaryIO:
    """Open a lock file, creating it and the journal if need be. Closing it drops the lock."""
    path = journal / name
    try:
        journal.mkdir(parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        return path.open("ab")
    except (FileExistsError, NotADirectoryError) as error:
        raise InvalidInput(
            f"The journal cannot be used: {error.filename} is not a folder. "
            "Name a folder with --journal."
        ) from None
    except OSError as error:
        raise cannot_write(journal, error) from None


def cannot_write(journal: Path, error: OSError) -> NotReady:
    return NotReady(
        f"Cannot write to the journal {journal}: {error.strerror}. "
        "Check its permissions and free space, or name another with --journal."
    )


def is_in_place(file: BinaryIO) -> bool:
    """False once someone has deleted the file: a lock on it then keeps nobody out."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(file.name))
    except OSError:
        return False
