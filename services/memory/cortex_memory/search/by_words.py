"""Finding items by their words, or else the most recent."""

import json
from collections.abc import Generator, Sequence

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import ContextItem

from .. import limits
from ..store import times
from ..store.base import SOURCE_PREFIX
from ..store.sql import Row, SqlStore
from .terms import query_terms

_FILTERS = {
    "conversation_id": "conversation = (SELECT key FROM conversations WHERE id = :conversation_id)",
    "workspace_id": """conversation IN (
        SELECT key FROM conversations
        WHERE workspace = (SELECT key FROM workspaces WHERE id = :workspace_id)
    )""",
    "facet": "document IN (SELECT key FROM documents WHERE {has_facet})",
    "start": "time >= :start",
    "end": "time < :end",
}
_RECENT = "SELECT key, 0 AS score FROM items WHERE {} ORDER BY time DESC, key DESC LIMIT :limit"
_ITEMS = """
    SELECT items.key, items.time, content, message_id, sender_id, role,
        conversations.id AS conversation_id, passage, documents.path, kind, day, segment, facets
    FROM {} CROSS JOIN items
    LEFT JOIN conversations ON conversations.key = conversation
    LEFT JOIN documents ON documents.key = document WHERE items.key = value {}"""


def search(db: SqlStore, request: pb.SearchRequest) -> pb.SearchResponse:
    """Items for which the answer has no room left are passed over."""
    response = pb.SearchResponse()
    room = limits.RESPONSE_BYTES
    scores = {row["key"]: row["score"] for row in _ranked_keys(db, request)}
    for key, item in items(db, list(scores)):
        item.score = scores[key]
        if (size := item.ByteSize() + limits.FRAMING_BYTES) <= room:
            room -= size
            response.items.append(item)
    return response


def _ranked_keys(db: SqlStore, request: pb.SearchRequest) -> Sequence[Row]:
    limits.check_size("query", request.query, limits.TEXT_BYTES)
    where, values = conditions(db, request)
    values["limit"] = limits.count_or_default("limit", request.limit, 10, 1000)
    if not request.query.strip():
        return db.rows(_RECENT.format(where), values)
    terms = query_terms(request.query)
    return db.matching(terms, where, values) if terms else []


def conditions(db: SqlStore, request: pb.SearchRequest) -> tuple[str, dict[str, str | int]]:
    """The request's filters as a condition on `items`, and the values that it names."""
    values: dict[str, str | int] = {}
    for name in ("conversation_id", "workspace_id", "facet"):
        if getattr(request, name):
            values[name] = getattr(request, name)
    for bound in ("start", "end"):
        if request.HasField(bound):
            values[bound] = times.from_timestamp(bound, getattr(request, bound))
    where = " AND ".join(clause for name, clause in _FILTERS.items() if name in values)
    if request.facet:
        values["facet_json"] = json.dumps(request.facet)
    return where.format(has_facet=db.HAS_FACET) or "TRUE", values


def items(db: SqlStore, keys: Sequence[int]) -> Generator[tuple[int, ContextItem], None, None]:
    """In the order of `keys`."""
    for row in db.stream(_ITEMS.format(db.LISTED, db.AS_LISTED), {"keys": json.dumps(keys)}):
        yield row["key"], _item(row)


def _item(row: Row) -> ContextItem:
    item = ContextItem(content=row["content"], timestamp=times.to_timestamp(row["time"]))
    if row["path"] is None:
        item.id, item.kind = row["message_id"], "message"
        item.source = f"{SOURCE_PREFIX}{row['conversation_id']}"
        item.conversation_id = row["conversation_id"]
        item.sender_id, item.role = row["sender_id"], row["role"]
    else:
        item.id, item.kind = f"{row['path']}#{row['passage']}", row["kind"]
        item.source = row["path"]
        item.day, item.segment = row["day"], row["segment"]
        item.facets.extend(json.loads(row["facets"]))
    return item
