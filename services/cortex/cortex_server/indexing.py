"""Keeps memory's index in step with a journal's files, and searches it through cognition."""

import asyncio
import contextlib
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import grpc
import structlog

from cortex.v1.cognition_pb2 import GetContextRequest, GetContextResponse
from cortex.v1.memory_pb2 import (
    DeleteDocumentsRequest,
    Document,
    ListDocumentsRequest,
    PutDocumentsRequest,
)
from cortex_common.errors import InvalidInput, Unavailable
from cortex_common.text import scrub
from cortex_common.users import on_behalf_of

from .journal import days, facets, outputs, transcripts
from .journal.paths import Journal, check_day

if TYPE_CHECKING:
    from cortex.v1.cognition_pb2_grpc import CognitionServiceAsyncStub
    from cortex.v1.memory_pb2_grpc import MemoryServiceAsyncStub

# Part of every document's version. Raise it when the same file would give another document.
FORMAT = 1
BATCH_FILES = 200
BATCH_BYTES = 2 * 2**20
# Within memory's limits, since one document that it refused would fail every search.
_TEXT_CHARACTERS = 8_000_000
_FACETS = 256
_PAGE = 10_000
_DEADLINE_SECONDS = 60
# A channel can take a second to notice that a restarted service is back.
_RETRY_PAUSES = (0.1, 0.3, 0.8)
_FILE_CLOCK_TICK = 0.02

RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")
log = structlog.get_logger()


class JournalSearch:
    def __init__(
        self, memory: "MemoryServiceAsyncStub", cognition: "CognitionServiceAsyncStub"
    ) -> None:
        self._memory = memory
        self._cognition = cognition
        self._scans: defaultdict[Journal, _Scans] = defaultdict(_Scans)

    async def search(
        self, journal: Journal, timezone: ZoneInfo, request: GetContextRequest
    ) -> GetContextResponse:
        """Search the files as they are now. Only a bad request raises; an outage sets `error`."""
        request = await asyncio.to_thread(_checked, journal, timezone, request)
        try:
            await self.refresh(journal, timezone)
            return await _call("cognition", self._cognition.GetContext, request, journal)
        except Unavailable as error:
            return GetContextResponse(error=str(error))

    async def refresh(self, journal: Journal, timezone: ZoneInfo) -> None:
        """Index every file saved before this call. Raises `Unavailable` if memory is down."""
        scans = self._scans[journal]
        # A scan under way may have passed a file already, so only a later one will do.
        begun_before = scans.begun
        async with scans.lock:
            if scans.last_ended <= begun_before:
                scans.begun += 1
                try:
                    await self._sync(journal, timezone)
                    scans.failure = ""
                except (InvalidInput, Unavailable) as error:
                    scans.failure = str(error)
                scans.last_ended = scans.begun
            if scans.failure:
                raise Unavailable(scans.failure)

    async def _sync(self, journal: Journal, timezone: ZoneInfo) -> None:
        began = time.monotonic()
        indexed = await self._indexed(journal)
        changed, gone = await asyncio.to_thread(_compare, journal, timezone, indexed)
        for start in range(0, len(gone), BATCH_FILES):
            deletion = DeleteDocumentsRequest(paths=gone[start : start + BATCH_FILES])
            await _call("memory", self._memory.DeleteDocuments, deletion, journal)
        for batch in _batches(changed):
            documents = await asyncio.to_thread(_documents, journal, timezone, batch)
            addition = PutDocumentsRequest(documents=documents, wait=True)
            await _call("memory", self._memory.PutDocuments, addition, journal)
        if changed or gone:
            ms = round((time.monotonic() - began) * 1000)
            log.info("indexed", user=journal.user, changed=len(changed), deleted=len(gone), ms=ms)

    async def _indexed(self, journal: Journal) -> dict[str, str]:
        """Versions by path. Memory is asked each time, since its store may have been replaced."""
        versions: dict[str, str] = {}
        request = ListDocumentsRequest(page_size=_PAGE)
        while True:
            page = await _call("memory", self._memory.ListDocuments, request, journal)
            versions.update((document.path, document.version) for document in page.documents)
            if not page.next_page_token:
                return versions
            request.page_token = page.next_page_token


@dataclass
class _Scans:
    """One journal's scans, numbered from 1. One that is cancelled never ends."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    begun: int = 0
    last_ended: int = 0
    failure: str = ""


class _File(NamedTuple):
    entry: os.DirEntry[str]
    kind: str
    day: str = ""
    segment: days.Segment | None = None
    facet: str = ""
    # The files that give the segment's facets, which are part of the document.
    labels: tuple[os.DirEntry[str], ...] = ()


async def _call(
    service: str,
    method: "grpc.aio.UnaryUnaryMultiCallable[RequestT, ResponseT]",
    request: RequestT,
    journal: Journal,
) -> ResponseT:
    pauses = iter(_RETRY_PAUSES)
    while True:
        try:
            return await method(
                request, timeout=_DEADLINE_SECONDS, metadata=on_behalf_of(journal.user)
            )
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InvalidInput(error.details()) from None
            if error.code() != grpc.StatusCode.UNAVAILABLE:
                raise Unavailable(f"The {service} service failed: {error.details()}") from None
            if (pause := next(pauses, None)) is None:
                raise Unavailable(
                    f"The {service} service is down, so the journal cannot be searched. "
                    "Try again in a moment, or check `cortex status`."
                ) from None
            await asyncio.sleep(pause)


def _checked(journal: Journal, timezone: ZoneInfo, asked: GetContextRequest) -> GetContextRequest:
    request = GetContextRequest(timezone=timezone.key)
    request.MergeFrom(asked)
    today = datetime.now(timezone).date()
    if request.day_from:
        request.day_from = check_day(request.day_from, today, "day_from")
    if request.day_to:
        request.day_to = check_day(request.day_to, today, "day_to")
    if request.day_to and request.day_from > request.day_to:
        raise InvalidInput(f"day_from: {request.day_from} is after day_to. Swap the two.")
    if request.facet:
        request.facet = facets.require_facet(journal, request.facet).slug
    return request


def _scan(journal: Journal) -> Iterator[_File]:
    """Every file that belongs in the index, newest day first. Nothing is opened."""
    has_chronicle = journal.has_chronicle
    for day in reversed(days.list_days(journal)):
        for output in outputs.day_outputs(journal, day):
            yield _File(output.file, "output", day, facet=output.facet)
        for segment in days.segments(journal, day):
            files = dict(days.files_under(journal, segment.path))
            labels = tuple(files[name] for name in facets.SEGMENT_FACET_FILES if name in files)
            for name, entry in files.items():
                if "/" not in name and transcripts.form_of(name):
                    yield _File(entry, "transcript", day, segment, labels=labels)
            for output in outputs.outputs_among(files.items(), has_chronicle):
                yield _File(output.file, "output", day, segment, output.facet, labels)
    for output in outputs.undated_outputs(journal):
        stem = output.stem.replace("-", "")
        yield _File(output.file, "output", stem if days.is_day(stem) else "", facet=output.facet)


def _version(file: _File, timezone: ZoneInfo) -> str:
    """An entry keeps its first `stat`, so a file that changes after the scan is sent again."""
    # Unlike mtime, ctime also moves when a file is restored with its old date or made readable.
    stats = [entry.stat() for entry in (file.entry, *file.labels)]
    stamps = " ".join([f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}" for stat in stats])
    return f"{FORMAT} {timezone.key} {stamps}"


def _compare(
    journal: Journal, timezone: ZoneInfo, indexed: dict[str, str]
) -> tuple[list[_File], list[str]]:
    """The files to send, and the paths to delete."""
    changed, gone, root = [], dict(indexed), f"{journal.root}/"
    for file in _scan(journal):
        try:
            version = _version(file, timezone)
        except OSError:
            continue
        if gone.pop(file.entry.path.removeprefix(root), None) != version:
            changed.append(file)
    return changed, list(gone)


def _batches(files: Iterable[_File]) -> Iterator[list[_File]]:
    batch, size = list[_File](), 0
    for file in files:
        if batch and (len(batch) == BATCH_FILES or size + file.entry.stat().st_size > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(file)
        size += file.entry.stat().st_size
    if batch:
        yield batch


def _documents(journal: Journal, timezone: ZoneInfo, files: list[_File]) -> list[Document]:
    # Two writes within one tick of the file clock can leave the same version. Read after both.
    if abs(time.time() - max(file.entry.stat().st_ctime for file in files)) < _FILE_CLOCK_TICK:
        time.sleep(_FILE_CLOCK_TICK)
    return [_document(journal, timezone, file) for file in files]


def _document(journal: Journal, timezone: ZoneInfo, file: _File) -> Document:
    text, warnings = _text(journal, file)
    source = journal.relative(Path(file.entry.path))
    if len(text) > _TEXT_CHARACTERS:
        warnings += (f"{source}: Only {_TEXT_CHARACTERS:,} characters are indexed. Split it.",)
    for warning in warnings:
        log.warning("content_unreadable", user=journal.user, reason=warning)
    document = Document(
        path=source,
        version=_version(file, timezone),
        kind=file.kind,
        text=text[:_TEXT_CHARACTERS],
        day=file.day,
        segment=file.segment.name if file.segment else "",
    )
    if file.facet:
        document.facets.append(file.facet)
    elif file.segment and file.labels:
        document.facets.extend(facets.segment_facets(journal, file.segment)[:_FACETS])
    # At the far ends of the calendar a time may not fit, and the text is still worth having.
    with contextlib.suppress(ValueError, OverflowError):
        document.timestamp.FromDatetime(_began(file, timezone))
    return document


def _began(file: _File, timezone: ZoneInfo) -> datetime:
    if not file.day:
        return datetime.fromtimestamp(file.entry.stat().st_mtime, timezone)
    midnight = datetime.fromisoformat(file.day).replace(tzinfo=timezone)
    return midnight + timedelta(seconds=file.segment.start if file.segment else 0)


def _text(journal: Journal, file: _File) -> tuple[str, tuple[str, ...]]:
    """A file that cannot be read is indexed as empty, so that it is not tried at every search."""
    if file.segment and file.kind == "transcript":
        return transcripts.read_files(journal, file.segment, [file.entry.name])
    path = Path(file.entry.path)
    try:
        text, warning = days.read_content(journal, path)
    except InvalidInput as error:
        return "", (str(error),)
    if path.suffix.lower() == ".json":
        # Escapes such as \u00e9 would hide words, and passages are split at line ends.
        with contextlib.suppress(ValueError, RecursionError):
            text = scrub(json.dumps(json.loads(text), ensure_ascii=False, indent=0))
    return text, (f"{journal.relative(path)}: {warning}",) if warning else ()
