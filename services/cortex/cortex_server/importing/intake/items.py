"""A file that is offered for import, and the scratch space that uploads wait in."""

import io
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import IO, Any

from cortex_common.errors import CortexError, OverLimit

from ..reading.file import sha256_of
from ..reading.format import Format


@dataclass(eq=False)
class Item:
    # What the user calls it, and its name with the folders that may date it.
    label: str
    path: PurePosixPath
    source: str = ""
    size: int = 0
    open: Callable[[], IO[bytes]] = io.BytesIO
    modified: datetime | None = None
    # Differs whenever the bytes do. Worked out from them if it is empty.
    stamp: str = ""
    # It came with a folder or an archive, so the user did not choose it.
    in_folder: bool = False
    in_archive: bool = False
    passed_over: str = ""
    error: CortexError | None = None
    # A watched file that has not changed. It only shows what lies beside those that have.
    is_seen: bool = False
    # For what is not a file, and so has no content to be recognised by.
    format: Format | None = None

    @property
    def name(self) -> str:
        """What the catalog knows it by."""
        return self.source or str(self.path)

    def stamped(self) -> str:
        if not self.stamp:
            self.stamp = sha256_of(self.open)
        return self.stamp


class Spool:
    """Many files in one that has no name, so that not even a crash leaves it behind."""

    def __init__(self, folder: Path, min_free_bytes: int) -> None:
        self._folder, self._min_free_bytes, self.size = folder, min_free_bytes, 0
        self._file: IO[bytes] | None = None

    def add(self, data: bytes) -> None:
        if not self._file:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115  # see `close`
        # Runs must still be able to write their logs.
        if shutil.disk_usage(self._folder).free < len(data) + self._min_free_bytes:
            raise OverLimit(
                "The journal's disk has no room for the files. Free some, and try again."
            )
        self._file.write(data)
        self._file.flush()
        self.size += len(data)

    def opener(self, start: int, size: int) -> Callable[[], IO[bytes]]:
        def open_slice() -> IO[bytes]:
            return (
                io.BufferedReader(_Slice(self._file, start, size)) if self._file else io.BytesIO()
            )

        return open_slice

    def close(self) -> None:
        if self._file:
            self._file.close()


class _Slice(io.RawIOBase):
    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file, self._start, self._size, self._at = file, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError("seek before the start")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        if (count := min(len(buffer), self._size - self._at)) <= 0:
            return 0
        count = os.preadv(self._file.fileno(), [memoryview(buffer)[:count]], self._start + self._at)
        self._at += count
        return count
