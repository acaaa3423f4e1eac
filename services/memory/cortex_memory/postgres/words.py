"""Words as PostgreSQL indexes them.

SQLite's tokenizer splits and stems them here too, so the same words match on both databases,
whatever the server's locale and dictionaries.
"""

import hashlib
import sqlite3
import threading

from ..search.terms import index_terms

_threads = threading.local()


def of_text(user: str, text: str) -> list[int]:
    terms = index_terms(text)
    return of_terms(user, text if terms is None else terms)


def of_terms(user: str, terms: str) -> list[int]:
    """A number for each word's stem, in no order.

    A number fits in the index however long the word is. It differs by user, so a search does not
    read through the others' entries.
    """
    salt = f"{user} ".encode()
    digests = (hashlib.blake2b(salt + stem, digest_size=8).digest() for stem in _stems(terms))
    return [int.from_bytes(digest, signed=True) for digest in digests]


def _stems(terms: str) -> list[bytes]:
    if not hasattr(_threads, "db"):
        _threads.db = sqlite3.connect(":memory:", isolation_level=None)
        _threads.db.executescript(
            """CREATE VIRTUAL TABLE words USING fts5 (terms, content='', tokenize='porter ascii');
            CREATE VIRTUAL TABLE stems USING fts5vocab (words, instance);"""
        )
    db: sqlite3.Connection = _threads.db
    db.execute("BEGIN")
    try:
        db.execute("INSERT INTO words VALUES (?)", (terms,))
        # The stemmer works on bytes, and may cut a character in two.
        return [stem for (stem,) in db.execute("SELECT CAST(term AS BLOB) FROM stems")]
    finally:
        db.rollback()
