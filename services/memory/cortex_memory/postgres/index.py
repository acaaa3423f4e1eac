"""Search by meaning with pgvector.

It is an exact scan of one user's vectors. An approximate index would span all users, and lose the
matches of one who has few.
"""

import json

from ..search.sql_index import SqlSearchIndex
from ..store.base import Keys
from .store import array

# Vectors have length 1, so the inner product is the cosine. `<#>` is its negative.
_COSINES = "SELECT key, -(vector <#> :query::halfvec) AS cosine FROM vectors"
_AMONG = " WHERE key = ANY(:keys::bigint[])"


class PostgresSearchIndex(SqlSearchIndex):
    def nearest(self, text: str, scope: Keys | None, most: int) -> list[int]:
        found = self._cosines(text, scope, most)
        return [key for key, cosine in found.items() if cosine > 0]

    def cosines(self, text: str, keys: Keys) -> dict[int, float]:
        return self._cosines(text, keys)

    def _cosines(self, text: str, scope: Keys | None, most: int | None = None) -> dict[int, float]:
        if (vector := self._vector(text)) is None:
            return {}
        query, values = _COSINES, {"query": json.dumps(vector.tolist()), "most": most}
        if scope is not None:
            query, values["keys"] = query + _AMONG, array(scope.tolist())
        rows = self._db.rows(f"{query} ORDER BY cosine DESC, key DESC LIMIT :most", values)
        return {row["key"]: row["cosine"] for row in rows}
