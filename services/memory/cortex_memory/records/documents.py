"""Indexing, removing and listing documents."""

import contextlib
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput, quoted, suggest

from .. import limits
from ..store import times
from ..store.sql import Row, SqlStore
from . import paging

_KINDS = ("transcript", "output")
PASSAGE_CHARACTERS = 1200
# Where a passage may end, from best to worst.
_BREAKS = ((". ", "? ", "! ", "。", "？", "！"), (" ", "\t"))


def put(db: SqlStore, request: pb.PutDocumentsRequest) -> pb.PutDocumentsResponse:
    limits.check_count("documents", len(request.documents), limits.BATCH)
    passages: dict[str, int] = {}
    for number, document in enumerate(request.documents):
        field = f"documents[{number}]"
        _check(field, document)
        passages[document.path] = _replace(db, document, _time(field, document))
    return pb.PutDocumentsResponse(passages=sum(passages.values()))


def delete(db: SqlStore, request: pb.DeleteDocumentsRequest) -> pb.DeleteDocumentsResponse:
    return pb.DeleteDocumentsResponse(deleted=sum(_remove(db, path) for path in request.paths))


def list_page(db: SqlStore, request: pb.ListDocumentsRequest) -> pb.ListDocumentsResponse:
    size = limits.count_or_default("page_size", request.page_size, 1000, limits.BATCH)
    response = pb.ListDocumentsResponse()
    room = limits.RESPONSE_BYTES
    after = paging.path_in(request.page_token)
    rows = db.stream("SELECT * FROM documents WHERE path > ? ORDER BY path", (after,))
    with contextlib.closing(rows):
        for row in rows:
            document = _document(row)
            room -= document.ByteSize() + limits.FRAMING_BYTES
            if room < 0 or len(response.documents) == size:
                response.next_page_token = paging.token_for_path(response.documents[-1].path)
                break
            response.documents.append(document)
    return response


def _check(field: str, document: pb.Document) -> None:
    if not document.path:
        raise InvalidInput(f"{field}.path is empty. Give the document's path in the journal.")
    if document.kind not in _KINDS:
        raise InvalidInput(
            f"{field}.kind {quoted(document.kind)} is unknown.{suggest(document.kind, _KINDS)}"
        )
    limits.check_size(f"{field}.path", document.path, limits.PATH_BYTES)
    limits.check_size(f"{field}.version", document.version, limits.PATH_BYTES)
    limits.check_size(f"{field}.segment", document.segment, limits.NAME_BYTES)
    limits.check_size(f"{field}.title", document.title, limits.PATH_BYTES)
    limits.check_size(f"{field}.text", document.text, limits.DOCUMENT_BYTES)
    limits.check_count(f"{field}.facets", len(document.facets), limits.FACETS)
    for number, facet in enumerate(document.facets):
        limits.check_size(f"{field}.facets[{number}]", facet, limits.NAME_BYTES)


def _time(field: str, document: pb.Document) -> int:
    fallback = _noon(f"{field}.day", document.day) if document.day else times.now()
    if document.HasField("timestamp"):
        return times.from_timestamp(f"{field}.timestamp", document.timestamp)
    return fallback


def _noon(field: str, day: str) -> int:
    """Noon in UTC falls on the same day in nearly every time zone."""
    with contextlib.suppress(ValueError):
        if re.fullmatch("[0-9]{8}", day):
            return int(datetime.fromisoformat(day).replace(hour=12, tzinfo=UTC).timestamp()) * 10**6
    raise InvalidInput(f"{field} {quoted(day)} is not a day. Write it as YYYYMMDD.")


def _replace(db: SqlStore, document: pb.Document, time: int) -> int:
    _remove(db, document.path)
    facets = json.dumps(list(document.facets))
    key = db.number(
        """INSERT INTO documents (path, version, kind, day, segment, facets, time)
        VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING key""",
        document.path,
        document.version,
        document.kind,
        document.day,
        document.segment,
        facets,
        time,
    )
    passages = list(split_passages(document.text))
    for number, passage in enumerate(passages, 1):
        if document.title not in passage:
            passage = f"{document.title}\n{passage}"
        db.add_item(passage, time=time, document=key, passage=number)
    return len(passages)


def _remove(db: SqlStore, path: str) -> int:
    """The schema takes the passages and their words with it."""
    return db.change("DELETE FROM documents WHERE path = ?", (path,))


def _document(row: Row) -> pb.Document:
    return pb.Document(
        path=row["path"],
        version=row["version"],
        kind=row["kind"],
        day=row["day"],
        segment=row["segment"],
        facets=json.loads(row["facets"]),
        timestamp=times.to_timestamp(row["time"]),
    )


def split_passages(text: str) -> Iterator[str]:
    """As many whole lines as fit in each passage. Nothing is lost but white space between them."""
    start = 0
    while start < len(text):
        window = text[start : start + PASSAGE_CHARACTERS + 1]
        length = len(window) if len(window) <= PASSAGE_CHARACTERS else _length(window)
        if passage := window[:length].strip():
            yield passage
        start += length


def _length(window: str) -> int:
    """Where to cut `window`, which is one character too long."""
    if line_end := max(window.rfind("\n"), window.rfind("\r")) + 1:
        return line_end
    for marks in _BREAKS:
        found = max(window.rfind(m, PASSAGE_CHARACTERS // 2, PASSAGE_CHARACTERS) for m in marks)
        if found >= 0:
            return found + 1
    return PASSAGE_CHARACTERS
