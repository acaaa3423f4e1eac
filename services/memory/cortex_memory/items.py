"""Adding an item, which is a message or a passage, to the table and to the index of words."""

import sqlite3

from .terms import index_terms


def add_item(db: sqlite3.Connection, content: str, **columns: str | int) -> None:
    terms = index_terms(content)
    row = {"content": content, "terms": terms, **columns}
    key = db.execute(
        f"INSERT INTO items ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
        tuple(row.values()),
    ).lastrowid
    # Not by a trigger: FTS5 would then write out its buffer after every row.
    db.execute(
        "INSERT INTO words (rowid, terms) VALUES (?, ?)", (key, content if terms is None else terms)
    )
