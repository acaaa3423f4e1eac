"""What gathering asks of storage, answered by SQLite."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import ContextItem

from . import search, vectors
from .gathering import best
from .vector_cache import VectorCache
from .vectors import Keys, Vector

if TYPE_CHECKING:
    from .encoder import Encoder

# Steps from one sender to the next in the index, however many messages each has.
_SENDERS = """
    WITH RECURSIVE senders (id) AS (
        SELECT '' UNION ALL
        SELECT (SELECT min(sender_id) FROM items WHERE sender_id > id) FROM senders WHERE id NOTNULL
    ) SELECT id FROM senders WHERE id > '' LIMIT 2000"""
# Two ranges, since one comparison of (time, key) would read every message of the same time.
_SIDE = """(
    SELECT json_group_array(json_array(time, key)) FROM (
        SELECT * FROM (
            SELECT time, key FROM items WHERE conversation = seed.conversation
            AND time = seed.time AND key {0} seed.key ORDER BY key {1} LIMIT :reach
        ) UNION ALL SELECT * FROM (
            SELECT time, key FROM items WHERE conversation = seed.conversation
            AND time {0} seed.time ORDER BY time {1}, key {1} LIMIT :reach
        )
    ))"""
_SURROUNDINGS = f"""
    SELECT seed.key, {_SIDE.format("<", "DESC")}, {_SIDE.format(">", "ASC")}
    FROM json_each(:keys) CROSS JOIN items AS seed ON seed.key = value
    WHERE seed.conversation NOTNULL"""


class SqliteIndex:
    """See `gathering.Index`."""

    def __init__(
        self, db: sqlite3.Connection, user: str, cache: VectorCache, encoder: "Encoder | None"
    ) -> None:
        self._db = db
        self._user = user
        self._cache = cache
        self._encoder = encoder
        self._scanned: dict[str, tuple[Keys, Vector]] = {}

    def count(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM items").fetchone()[0])

    def senders(self) -> list[str]:
        return [row[0] for row in self._db.execute(_SENDERS)]

    def holding(self, forms: Sequence[str]) -> Keys:
        return self._keys("words WHERE words MATCH :match", {"match": search.any_of(forms)})

    def passing(self, filters: pb.SearchRequest) -> Keys | None:
        where, values = search.conditions(filters)
        return self._keys(f"items WHERE {where}", values) if values else None

    def nearest(self, text: str, scope: Keys | None, most: int) -> list[int]:
        return best(*self._scan(text), scope, most)

    def cosines(self, text: str, keys: Keys) -> dict[int, float]:
        embedded, cosines = self._scan(text)
        places = np.searchsorted(embedded, keys)
        inside = places < len(embedded)
        places = places[inside][embedded[places[inside]] == keys[inside]]
        return dict(zip(embedded[places].tolist(), cosines[places].tolist(), strict=True))

    def surroundings(self, keys: Sequence[int], reach: int) -> Iterator[list[int]]:
        rows = self._db.execute(_SURROUNDINGS, {"keys": json.dumps(keys), "reach": reach})
        for key, *sides in rows.fetchall():
            before, after = ([key for _, key in sorted(json.loads(side))] for side in sides)
            yield [*before[-reach:], key, *after[:reach]]

    def items(self, keys: Sequence[int]) -> Iterator[tuple[int, ContextItem]]:
        with contextlib.closing(self._db.execute(search.ITEMS, (json.dumps(keys),))) as rows:
            for row in rows:
                yield row["key"], search.item_of(row)

    def _scan(self, text: str) -> tuple[Keys, Vector]:
        """Another model's vectors, which are about to be replaced, are not used."""
        if not self._encoder or not vectors.done_up_to(self._db, self._encoder.digest):
            return np.empty(0, np.int64), np.empty(0, np.float32)
        if text not in self._scanned:
            query = self._encoder.encode(text)
            self._scanned[text] = self._cache.similarities(self._db, self._user, query)
        return self._scanned[text]

    def _keys(self, source: str, values: dict[str, str | int]) -> Keys:
        """As one string, which is many times faster than a row for each."""
        (text,) = self._db.execute(f"SELECT group_concat(rowid) FROM {source}", values).fetchone()
        return np.fromstring(text or "", np.int64, sep=",")
