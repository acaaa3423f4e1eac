"""Turns paths into the messages of an `ImportFiles` call."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path

from cortex._folders import as_text, walk
from cortex.v1.journal_pb2 import FilePart, ImportFilesRequest, ImportOptions

AnyPath = os.PathLike[str] | str
_MESSAGE_BYTES = 2**21


def requests(
    paths: Iterable[AnyPath], source: str, options: ImportOptions
) -> Iterator[ImportFilesRequest]:
    """Small files share a message, since each message counts towards the rate limit."""
    request, size = ImportFilesRequest(options=options), 0
    for path in paths:
        for part in _parts_of(Path(path), source):
            request.parts.append(part)
            if (size := size + part.ByteSize()) >= _MESSAGE_BYTES // 2:
                yield request
                request, size = ImportFilesRequest(), 0
    yield request


async def off_the_loop(messages: Iterator[ImportFilesRequest]) -> AsyncIterator[ImportFilesRequest]:
    while (message := await asyncio.to_thread(next, messages, None)) is not None:
        yield message


def _parts_of(given: Path, source: str) -> Iterator[FilePart]:
    """A file is known by where it really is, however it was reached."""
    real = Path(os.path.realpath(given))
    if not real.is_dir():
        # A pipe has a new name each time, and holds nothing that it held before.
        is_file = real.is_file()
        name = Path(Path(os.path.abspath(given)).parent.name, given.name or "file")
        first = FilePart(path=as_text(name), label=as_text(given))
        first.source = source or (as_text(real) if is_file else "")
        yield from _with_bytes(first, given)
        return
    for found in walk(real):
        first = FilePart(
            path=as_text(real.name / found.path),
            label=as_text(given / found.path),
            source=as_text((Path(source) if source else real) / found.path),
            in_folder=True,
            passed_over=found.passed_over,
            error=found.error,
        )
        yield from (
            [first] if found.passed_over or found.error else _with_bytes(first, real / found.path)
        )


def _with_bytes(first: FilePart, path: Path) -> Iterator[FilePart]:
    part = first
    try:
        with path.open("rb") as file:
            part.modified.seconds = max(0, int(os.fstat(file.fileno()).st_mtime))
            while data := file.read(_MESSAGE_BYTES):
                part.data = data
                yield part
                part = FilePart()
    except OSError as error:
        part.error = f"Cannot read it: {error.strerror}."
    if part.path or part.error:
        yield part
