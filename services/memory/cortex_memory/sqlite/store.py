"""The SQL that is SQLite's own."""

import contextlib
import sqlite3
from collections.abc import Generator, Iterable, Mapping, Sequence

import numpy as np

from ..search.terms import index_terms
from ..store.base import Keys, Vector
from ..store.sql import Row, SqlStore, Values

_STORED = np.dtype("<f2")
# CROSS JOIN fixes the order: the other way round, the words are matched again for every item.
_MATCHING = """
    SELECT key, -bm25(words) AS score FROM words CROSS JOIN items ON key = words.rowid
    WHERE words MATCH :match AND {} ORDER BY score DESC, time DESC, key DESC LIMIT :limit"""


class SqliteStore(SqlStore, sqlite3.Connection):
    HAS_FACET = "EXISTS (SELECT 1 FROM json_each(facets) WHERE value = :facet)"
    LISTED = "json_each(:keys)"
    AS_LISTED = ""
    TIMES_AND_KEYS = "json_group_array(json_array(time, key))"

    def rows(self, query: str, values: Values = ()) -> Sequence[Row]:
        return self.execute(query, values).fetchall()

    def stream(self, query: str, values: Values = ()) -> Generator[Row, None, None]:
        with contextlib.closing(self.execute(query, values)) as rows:
            yield from rows

    def change(self, statement: str, values: Values = ()) -> int:
        return self.execute(statement, values).rowcount

    def add_item(self, content: str, **columns: str | int) -> None:
        terms = index_terms(content)
        row = {"content": content, "terms": terms, **columns}
        key = self.execute(
            f"INSERT INTO items ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
            tuple(row.values()),
        ).lastrowid
        # Not by a trigger: FTS5 would then write out its buffer after every row.
        self.execute(
            "INSERT INTO words (rowid, terms) VALUES (?, ?)",
            (key, content if terms is None else terms),
        )

    def add_vectors(self, made: Mapping[int, Vector]) -> None:
        self.executemany(
            "INSERT OR IGNORE INTO vectors SELECT key, ? FROM items WHERE key = ?",
            [(vector.astype(_STORED).tobytes(), key) for key, vector in made.items()],
        )

    def keys_where(self, where: str, values: Mapping[str, object]) -> Keys:
        return self._keys(f"items WHERE {where}", values)

    def holding(self, terms: Sequence[str]) -> Keys:
        return self._keys("words WHERE words MATCH :match", {"match": any_of(terms)})

    def matching(
        self, terms: Sequence[str], where: str, values: Mapping[str, object]
    ) -> Sequence[Row]:
        return self.rows(_MATCHING.format(where), {**values, "match": any_of(terms)})

    def block_versions(self) -> dict[int, int]:
        return dict(self.execute("SELECT first, version FROM vector_blocks").fetchall())

    def read_block(self, first: int, width: int) -> tuple[Keys, Vector]:
        """The keys of a block in order, and their vectors as the rows of a matrix."""
        query = "SELECT key, vector FROM vectors WHERE key BETWEEN ? AND ? ORDER BY key"
        rows = self.rows(query, (first, first | 1023))
        matrix = np.frombuffer(b"".join(row[1] for row in rows), _STORED).reshape(-1, width)
        return np.array([row[0] for row in rows], np.int64), matrix.astype(np.float32)

    def wipe(self) -> None:
        """Leave no trace of deleted rows in the file or its log. Runs outside a transaction."""
        # FTS5 deletes by adding a marker that spells the word out. Merging drops both.
        self.execute("INSERT INTO words (words) VALUES ('optimize')")
        # `secure_delete` misses the copies that rows leave behind when they move between pages.
        self.execute("VACUUM")
        if self.number("PRAGMA wal_checkpoint(TRUNCATE)"):
            raise sqlite3.OperationalError("another program is reading it")

    def _keys(self, source: str, values: Mapping[str, object]) -> Keys:
        """As one string, which is many times faster than a row for each."""
        (text,) = self.execute(f"SELECT group_concat(rowid) FROM {source}", values).fetchone()
        return np.fromstring(text or "", np.int64, sep=",")


def any_of(terms: Iterable[str]) -> str:
    """An FTS5 query. A term holds no quote, and in quotes nothing is an operator."""
    return " OR ".join(f'"{term}"' for term in terms)
