"""Files and folders that are read again only when `stat` says that they may have changed."""

import os
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

T = TypeVar("T")

MAX_FILE_BYTES = 1 << 20
# Timestamps move in ticks, of up to two seconds on some file systems, so a second change in the
# same tick leaves no trace. What changed this recently is therefore read on every use.
_SETTLING_NS = 3_000_000_000


class Watched(Generic[T]):
    def __init__(self, path: Path, read: Callable[[Path], T]) -> None:
        self._path = path
        self._read = read
        self._settled: tuple[tuple[int, ...], T] | None = None

    def current(self) -> T:
        """What `read` gives now. Raises `OSError` if the path is missing or unreadable."""
        found = os.stat(self._path)
        stamp = (found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
        if self._settled and self._settled[0] == stamp:
            return self._settled[1]
        is_settled = time.time_ns() - found.st_ctime_ns > _SETTLING_NS
        value = self._read(self._path)
        self._settled = (stamp, value) if is_settled else None
        return value


class WatchedFile:
    def __init__(self, path: Path) -> None:
        self._bytes = Watched(path, _read_small_file)

    def content(self) -> bytes | str | None:
        """The file's bytes, or else why it cannot be read. None if there is no such file."""
        try:
            return self._bytes.current()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except PermissionError:
            return "Cortex may not read the file. Change its permissions."
        except OSError as error:
            return f"The file cannot be read: {error.strerror}."


def _read_small_file(path: Path) -> bytes:
    # Opening a named pipe would block the whole service.
    if not stat.S_ISREG(path.stat().st_mode):
        raise OSError(0, "it is a folder or a device. Replace it with a text file")
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise OSError(0, "it is over 1 MiB. Shorten it")
    return data
