"""Search by meaning on SQLite: a scan of the vectors, which are kept in RAM."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..search.candidates import best
from ..search.sql_index import SqlSearchIndex
from ..store.base import Keys, Vector
from .store import SqliteStore
from .vector_cache import VectorCache

if TYPE_CHECKING:
    from ..embedding.encoder import Encoder


class SqliteSearchIndex(SqlSearchIndex):
    def __init__(
        self, db: SqliteStore, user: str, cache: VectorCache, encoder: "Encoder | None"
    ) -> None:
        super().__init__(db, encoder)
        self._similarities = partial(cache.similarities, db, user)
        self._scanned: dict[str, tuple[Keys, Vector]] = {}

    def nearest(self, text: str, scope: Keys | None, most: int) -> list[int]:
        return best(*self._scan(text), scope, most)

    def cosines(self, text: str, keys: Keys) -> dict[int, float]:
        embedded, cosines = self._scan(text)
        places = np.searchsorted(embedded, keys)
        inside = places < len(embedded)
        places = places[inside][embedded[places[inside]] == keys[inside]]
        return dict(zip(embedded[places].tolist(), cosines[places].tolist(), strict=True))

    def _scan(self, text: str) -> tuple[Keys, Vector]:
        if (query := self._vector(text)) is None:
            return np.empty(0, np.int64), np.empty(0, np.float32)
        if text not in self._scanned:
            self._scanned[text] = self._similarities(query)
        return self._scanned[text]
