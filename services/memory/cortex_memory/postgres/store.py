"""The SQL that is PostgreSQL's own, and the translation of the SQL that is shared."""

import functools
import json
import re
import uuid
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import psycopg
from psycopg.rows import RowMaker

from ..store.base import Keys, Vector
from ..store.sql import Row, SqlStore, Values
from . import words

_ROWS_A_FETCH = 64
# BM25 with the constants and the floor of SQLite's FTS5.
_MATCHING = """
    WITH total AS MATERIALIZED (
        SELECT count(*)::float8 AS n, avg(length)::float8 AS mean FROM items
    ), asked AS MATERIALIZED (
        SELECT word, (
            SELECT greatest(ln((n - count(*) + 0.5) / (count(*) + 0.5)), 1e-6)
            FROM items WHERE words @> ARRAY[word]
        ) AS rarity FROM total, unnest(:words::bigint[]) AS word
    )
    SELECT key, (
        SELECT sum(rarity * times * 2.2 / (times + 1.2 * (0.25 + 0.75 * length / mean)))
        FROM asked, cardinality(array_positions(words, word)) AS times
    ) AS score FROM items, total WHERE words && :words::bigint[] AND {}
    ORDER BY score DESC, time DESC, key DESC LIMIT :limit"""


class PostgresStore(SqlStore):
    """Lasts for one transaction, in which the views show `user`'s rows."""

    # As JSON text, since PostgreSQL refuses to decode a NUL.
    HAS_FACET = ":facet_json IN (SELECT json_array_elements(facets::json)::text)"
    LISTED = (
        "unnest(translate(:keys, '[]', '{}')::bigint[]) WITH ORDINALITY AS listed (value, place)"
    )
    AS_LISTED = " ORDER BY place"
    TIMES_AND_KEYS = "coalesce(json_agg(ARRAY[time, key])::text, '[]')"

    def __init__(self, connection: psycopg.Connection, user: str) -> None:
        self._connection = connection
        self._cursor = connection.cursor(row_factory=_row_maker)
        self._user = user

    def rows(self, query: str, values: Values = ()) -> Sequence[Row]:
        return self._cursor.execute(_translated(query), _stored(values)).fetchall()

    def stream(self, query: str, values: Values = ()) -> Generator[Row, None, None]:
        with self._connection.cursor(uuid.uuid4().hex, row_factory=_row_maker) as cursor:
            cursor.itersize = _ROWS_A_FETCH
            yield from cursor.execute(_translated(query), _stored(values))

    def change(self, statement: str, values: Values = ()) -> int:
        return self._cursor.execute(_translated(statement), _stored(values)).rowcount

    def add_item(self, content: str, **columns: str | int) -> None:
        found = words.of_text(self._user, content)
        row = {"content": content, "words": array(found), "length": len(found), **columns}
        self.change(
            f"INSERT INTO items ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
            tuple(row.values()),
        )

    def add_vectors(self, made: Mapping[int, Vector]) -> None:
        self.change(
            """INSERT INTO vectors (key, vector) SELECT key, vector::halfvec
            FROM unnest(?::bigint[], ?::text[]) AS made (key, vector) JOIN items USING (key)
            ON CONFLICT DO NOTHING""",
            (array(made), [json.dumps(vector.tolist()) for vector in made.values()]),
        )

    def keys_where(self, where: str, values: Mapping[str, object]) -> Keys:
        (row,) = self.rows(f"SELECT string_agg(key::text, ',') FROM items WHERE {where}", values)
        return np.fromstring(row[0] or "", np.int64, sep=",")

    def holding(self, terms: Sequence[str]) -> Keys:
        return self.keys_where("words && :words::bigint[]", {"words": self._words(terms)})

    def matching(
        self, terms: Sequence[str], where: str, values: Mapping[str, object]
    ) -> Sequence[Row]:
        return self.rows(_MATCHING.format(where), {**values, "words": self._words(terms)})

    def _words(self, terms: Sequence[str]) -> str:
        return array(words.of_terms(self._user, " ".join(terms)))


def array(numbers: Iterable[int]) -> str:
    """As text, which is several times faster than the driver's adapting of a list."""
    return f"{{{','.join(map(str, numbers))}}}"


@functools.cache
def _translated(query: str) -> bytes:
    return re.sub(r"(?<!:):(\w+)", r"%(\1)s", query.replace("?", "%s")).encode()


def _stored(values: Values) -> Values:
    if isinstance(values, Mapping):
        return {name: _escaped(value) for name, value in values.items()}
    return [_escaped(value) for value in values]


def _escaped(value: object) -> object:
    """PostgreSQL's text cannot hold a NUL. This escape keeps texts apart, and in their order."""
    if isinstance(value, str):
        return value.replace("\1", "\1\3").replace("\0", "\1\2")
    return value


def _unescaped(value: object) -> object:
    if isinstance(value, str):
        return value.replace("\1\2", "\0").replace("\1\3", "\1")
    return value


def _row_maker(cursor: psycopg.Cursor[Any]) -> RowMaker[Row]:
    names = [column.name for column in cursor.description or ()]

    def row(values: Sequence[object]) -> Row:
        plain = [_unescaped(value) for value in values]
        columns: dict[int | str, object] = dict(zip(names, plain, strict=True))
        columns.update(enumerate(plain))
        return columns

    return row
