"""Finding items by their words, or else the most recent."""

import json
import sqlite3
from collections.abc import Iterable

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import ContextItem

from . import limits, times
from .terms import query_terms

_FILTERS = {
    "conversation_id": "conversation = (SELECT key FROM conversations WHERE id = :conversation_id)",
    "workspace_id": """conversation IN (
        SELECT key FROM conversations
        WHERE workspace = (SELECT key FROM workspaces WHERE id = :workspace_id)
    )""",
    "facet": """document IN (
        SELECT documents.key FROM documents, json_each(facets) WHERE value = :facet
    )""",
    "start": "time >= :start",
    "end": "time < :end",
}
_RECENT = "SELECT key, 0.0 FROM items WHERE {} ORDER BY time DESC, key DESC LIMIT :limit"
# CROSS JOIN fixes the order: the other way round, the words are matched again for every item.
_MATCHING = """
    SELECT key, -bm25(words) AS score FROM words CROSS JOIN items ON key = words.rowid
    WHERE words MATCH :match AND {} ORDER BY score DESC, time DESC, key DESC LIMIT :limit"""
# The items of a JSON list of keys, in its order.
ITEMS = """
    SELECT items.key, items.time, content, message_id, sender_id, role,
        conversations.id AS conversation_id, passage, documents.path, kind, day, segment, facets
    FROM json_each(?) CROSS JOIN items ON items.key = value
    LEFT JOIN conversations ON conversations.key = conversation
    LEFT JOIN documents ON documents.key = document"""


def search(db: sqlite3.Connection, request: pb.SearchRequest) -> pb.SearchResponse:
    """Items for which the answer has no room left are passed over."""
    response = pb.SearchResponse()
    room = limits.RESPONSE_BYTES
    for key, score in _ranked_keys(db, request):
        item = item_of(db.execute(ITEMS, (f"[{key}]",)).fetchone())
        item.score = score
        if (size := item.ByteSize() + limits.FRAMING_BYTES) <= room:
            room -= size
            response.items.append(item)
    return response


def _ranked_keys(db: sqlite3.Connection, request: pb.SearchRequest) -> list[sqlite3.Row]:
    limits.check_size("query", request.query, limits.TEXT_BYTES)
    where, values = conditions(request)
    values["limit"] = limits.count_or_default("limit", request.limit, 10, 1000)
    if not request.query.strip():
        return db.execute(_RECENT.format(where), values).fetchall()
    values["match"] = any_of(query_terms(request.query))
    return db.execute(_MATCHING.format(where), values).fetchall() if values["match"] else []


def conditions(request: pb.SearchRequest) -> tuple[str, dict[str, str | int]]:
    """The request's filters as a condition on `items`, and the values that it names."""
    values: dict[str, str | int] = {}
    for name in ("conversation_id", "workspace_id", "facet"):
        if getattr(request, name):
            values[name] = getattr(request, name)
    for bound in ("start", "end"):
        if request.HasField(bound):
            values[bound] = times.from_timestamp(bound, getattr(request, bound))
    where = " AND ".join(clause for name, clause in _FILTERS.items() if name in values)
    return where or "1", values


def any_of(terms: Iterable[str]) -> str:
    """An FTS5 query. A term holds no quote, and in quotes nothing is an operator."""
    return " OR ".join(f'"{term}"' for term in terms)


def item_of(row: sqlite3.Row) -> ContextItem:
    item = ContextItem(content=row["content"], timestamp=times.to_timestamp(row["time"]))
    if row["path"] is None:
        item.id, item.kind = row["message_id"], "message"
        item.source = f"conversation:{row['conversation_id']}"
        item.conversation_id = row["conversation_id"]
        item.sender_id, item.role = row["sender_id"], row["role"]
    else:
        item.id, item.kind = f"{row['path']}#{row['passage']}", row["kind"]
        item.source = row["path"]
        item.day, item.segment = row["day"], row["segment"]
        item.facets.extend(json.loads(row["facets"]))
    return item
