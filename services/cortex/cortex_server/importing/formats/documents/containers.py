"""Looks inside the documents that are ZIP files."""

import contextlib
import struct
import zipfile
import zlib
from collections.abc import Iterator

from ...reading.file import File

# What `zipfile` raises for damaged, encrypted and unusual archives, and for a missing member.
ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


@contextlib.contextmanager
def opened(file: File) -> Iterator[zipfile.ZipFile]:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        yield archive


def member_names(file: File) -> frozenset[str]:
    """Empty unless the file is a sound ZIP."""
    if file.head.startswith(b"PK\x03\x04"):
        with contextlib.suppress(*ZIP_FAULTS), opened(file) as archive:
            return frozenset(archive.namelist())
    return frozenset()
