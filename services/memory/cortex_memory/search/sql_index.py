"""What gathering asks of storage, as far as both databases answer it alike."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import ContextItem

from ..embedding import progress
from ..store.base import Keys, Vector
from ..store.sql import SqlStore
from . import by_words

if TYPE_CHECKING:
    from ..embedding.encoder import Encoder

# Steps from one sender to the next in the index, however many messages each has.
_SENDERS = """
    WITH RECURSIVE senders (id) AS (
        SELECT min(sender_id) FROM items WHERE sender_id > '' UNION ALL
        SELECT (SELECT min(sender_id) FROM items WHERE sender_id > id) FROM senders WHERE id NOTNULL
    ) SELECT id FROM senders WHERE id > '' LIMIT 2000"""
# Two ranges, since one comparison of (time, key) would read every message of the same time.
_SIDE = """(
    SELECT {2} FROM (
        SELECT * FROM (
            SELECT time, key FROM items WHERE conversation = seed.conversation
            AND time = seed.time AND key {0} seed.key ORDER BY key {1} LIMIT :reach
        ) AS same_time UNION ALL SELECT * FROM (
            SELECT time, key FROM items WHERE conversation = seed.conversation
            AND time {0} seed.time ORDER BY time {1}, key {1} LIMIT :reach
        ) AS other_times
    ) AS side)"""
_SURROUNDINGS = """
    SELECT seed.key, {}, {} FROM {} CROSS JOIN items AS seed
    WHERE seed.key = value AND seed.conversation NOTNULL"""


class SqlSearchIndex:
    """See `candidates.SearchIndex`. A subclass adds `nearest` and `cosines`."""

    def __init__(self, db: SqlStore, encoder: "Encoder | None") -> None:
        self._db = db
        self._encoder = encoder
        self._vectors: dict[str, Vector | None] = {}

    def count(self) -> int:
        return self._db.number("SELECT count(*) FROM items")

    def senders(self) -> list[str]:
        return [row[0] for row in self._db.rows(_SENDERS)]

    def holding(self, forms: Sequence[str]) -> Keys:
        return self._db.holding(forms)

    def passing(self, filters: pb.SearchRequest) -> Keys | None:
        where, values = by_words.conditions(self._db, filters)
        return self._db.keys_where(where, values) if values else None

    def surroundings(self, keys: Sequence[int], reach: int) -> Iterator[list[int]]:
        pairs = self._db.TIMES_AND_KEYS
        sides = _SIDE.format("<", "DESC", pairs), _SIDE.format(">", "ASC", pairs)
        query = _SURROUNDINGS.format(*sides, self._db.LISTED) + self._db.AS_LISTED
        for row in self._db.rows(query, {"keys": json.dumps(keys), "reach": reach}):
            before, after = ([key for _, key in sorted(json.loads(row[n]))] for n in (1, 2))
            yield [*before[-reach:], row[0], *after[:reach]]

    def items(self, keys: Sequence[int]) -> Iterator[tuple[int, ContextItem]]:
        return by_words.items(self._db, keys)

    def _vector(self, text: str) -> Vector | None:
        """None also while the stored vectors are another model's, and about to be replaced."""
        if self._encoder and text not in self._vectors:
            usable = progress.done_up_to(self._db, self._encoder.digest)
            self._vectors[text] = self._encoder.encode(text) if usable else None
        return self._vectors.get(text)
