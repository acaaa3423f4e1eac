"""Writes that a crash or a full disk cannot leave half done."""

import asyncio
import contextlib
import errno
import hashlib
import json
import os
import secrets
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cortex._locks import try_lock
from cortex.v1.request_pb2 import Blob
from cortex_common.errors import NotReady, OverLimit

from .paths import Journal


def write_at(path: Path, offset: int, data: bytes) -> None:
    """Add to a file with one writer. Offset 0 creates it. On failure nothing has been added.

    The file is not held open, so ten thousand queued runs need no descriptors.
    """
    if offset:
        _write(path, 0, offset, data)
    else:
        # An empty log left by a crash could not be told from another program's, nor cleaned up.
        draft = path.with_name(".new")
        try:
            _write(draft, os.O_CREAT | os.O_TRUNC, 0, data)
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        draft.rename(path)


def overwrite_at(path: Path, offset: int, data: bytes) -> None:
    """Write bytes whose place is settled, whatever others have written. Offset 0 may create it."""
    descriptor = _open(path, os.O_WRONLY | (0 if offset else os.O_CREAT))
    try:
        _write_all(descriptor, offset, data)
    finally:
        os.close(descriptor)


def append_row(path: Path, row: Mapping[str, Any]) -> None:
    append_lines(path, json.dumps(row).encode() + b"\n")


def append_lines(path: Path, lines: bytes) -> int:
    """Add to a file that a crash or another program may have left unterminated. Gives its size."""
    descriptor = _open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
    try:
        _lock_briefly(descriptor)
        size = os.fstat(descriptor).st_size
        torn = size > 0 and os.pread(descriptor, 1, size - 1) != b"\n"
        _write_whole(descriptor, size, b"\n" * torn + lines)
        return size + torn + len(lines)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def write_failures(journal: Journal) -> Iterator[None]:
    """Turns a failure to write into a refusal that names the file."""
    try:
        yield
    except OSError as error:
        kind = OverLimit if error.errno in (errno.ENOSPC, errno.EDQUOT) else NotReady
        where = journal.relative(Path(error.filename)) if error.filename else "the journal"
        raise kind(f"Cannot write {where}: {error.strerror}. Mend that and try again.") from None


def replace_file(path: Path, data: bytes) -> None:
    """Give `path` this content durably. A reader sees the old file or the new one, never a mix."""
    scratch = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        _write(scratch, os.O_CREAT | os.O_EXCL, 0, data)
        with contextlib.suppress(FileNotFoundError):
            scratch.chmod(path.stat().st_mode & 0o777)
        fsync(scratch)
        scratch.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            scratch.unlink()
        raise
    fsync(path.parent)


def store_blob(journal: Journal, data: bytes, media_type: str) -> Blob:
    blob = Blob(sha256=hashlib.sha256(data).hexdigest(), size=len(data), media_type=media_type)
    path = journal.blob(blob.sha256)
    try:
        # Pruning spares a recent blob, which no log may name yet.
        os.utime(path)
    except OSError:
        replace_file(path, data)
    return blob


def fsync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Syncer:
    """Flushes files to disk in groups, off the event loop.

    What is asked for while one group is being flushed forms the next, so a burst of runs costs
    one hand-over to the thread and one flush of their folder.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "fsync")
        self._waiting: list[tuple[tuple[Path, ...], asyncio.Future[None]]] = []
        self._worker: asyncio.Task[None] | None = None

    async def sync(self, *paths: Path) -> None:
        done = asyncio.get_running_loop().create_future()
        self._waiting.append((paths, done))
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        await done

    async def _work(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, []
            wanted = {path for paths, _ in group for path in paths}
            loop = asyncio.get_running_loop()
            failures = await loop.run_in_executor(self._thread, _fsync_all, wanted)
            for paths, done in group:
                if not done.cancelled():
                    failure = next((failures[path] for path in paths if path in failures), None)
                    done.set_exception(failure) if failure else done.set_result(None)


def _fsync_all(paths: set[Path]) -> dict[Path, OSError]:
    failures = {}
    for path in paths:
        try:
            fsync(path)
        except OSError as error:
            failures[path] = error
    return failures


def _write(path: Path, flags: int, offset: int, data: bytes) -> None:
    descriptor = _open(path, os.O_WRONLY | flags)
    try:
        _write_whole(descriptor, offset, data)
    finally:
        os.close(descriptor)


def _open(path: Path, flags: int) -> int:
    try:
        return os.open(path, flags, 0o666)
    except FileNotFoundError:
        if not flags & os.O_CREAT:
            raise
    _make_folder(path.parent)
    return os.open(path, flags, 0o666)


def _make_folder(folder: Path) -> None:
    """A flushed file is only as durable as the folders that lead to it."""
    if not folder.parent.exists():
        _make_folder(folder.parent)
    folder.mkdir(exist_ok=True)
    fsync(folder.parent)


def _write_whole(descriptor: int, offset: int, data: bytes) -> None:
    try:
        _write_all(descriptor, offset, data)
    except OSError:
        os.ftruncate(descriptor, offset)
        raise


def _write_all(descriptor: int, offset: int, data: bytes) -> None:
    written = 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)


def _lock_briefly(descriptor: int) -> None:
    """Appends from several machines are not atomic. A holder that is paused is not waited for."""
    with contextlib.suppress(OSError):
        try_lock(descriptor, patience_seconds=0.05)
