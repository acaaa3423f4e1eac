"""Vectors on disk. Items are embedded in the order of their keys, so one key marks the progress."""

import sqlite3

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float32]
Keys = NDArray[np.int64]

_STORED = np.dtype("<f2")


def last_key(db: sqlite3.Connection, _: None) -> int:
    return int(db.execute("SELECT coalesce(max(key), 0) FROM items").fetchone()[0])


def is_behind(db: sqlite3.Connection, goal: tuple[str, int]) -> bool:
    """Whether a model has yet to embed any item up to a key."""
    digest, last = goal
    query = "SELECT 1 FROM items WHERE key > ? AND key <= ? LIMIT 1"
    return db.execute(query, (done_up_to(db, digest), last)).fetchone() is not None


def count_pending(db: sqlite3.Connection, digest: str | None) -> int:
    query = "SELECT count(*) FROM items WHERE key > ?"
    return int(db.execute(query, (done_up_to(db, digest),)).fetchone()[0])


def pending(db: sqlite3.Connection, wanted: tuple[str, int]) -> list[tuple[int, str]]:
    """The keys and texts that a model should embed next, up to a number."""
    digest, most = wanted
    query = "SELECT key, content FROM items WHERE key > ? ORDER BY key LIMIT ?"
    return [(key, text) for key, text in db.execute(query, (done_up_to(db, digest), most))]


def save(db: sqlite3.Connection, batch: tuple[str, dict[int, Vector]]) -> None:
    """Another model's vectors go. An item that was deleted in the meantime gets none."""
    digest, made = batch
    if not done_up_to(db, digest):
        db.execute("DELETE FROM vectors")
    db.executemany(
        "INSERT OR IGNORE INTO vectors SELECT key, ? FROM items WHERE key = ?",
        [(vector.astype(_STORED).tobytes(), key) for key, vector in made.items()],
    )
    db.execute("REPLACE INTO embedded VALUES (1, ?, ?)", (digest, max(made)))


def done_up_to(db: sqlite3.Connection, digest: str | None) -> int:
    """The last key that a model has embedded. None stands for whichever model was used last."""
    row = db.execute("SELECT last FROM embedded WHERE model = coalesce(?, model)", (digest,))
    return int((row.fetchone() or [0])[0])


def block_versions(db: sqlite3.Connection) -> dict[int, int]:
    return dict(db.execute("SELECT first, version FROM vector_blocks").fetchall())


def read_block(db: sqlite3.Connection, first: int, width: int) -> tuple[Keys, Vector]:
    """The keys of a block in order, and their vectors as the rows of a matrix."""
    rows = db.execute(
        "SELECT key, vector FROM vectors WHERE key BETWEEN ?1 AND ?1 | 1023 ORDER BY key", (first,)
    ).fetchall()
    matrix = np.frombuffer(b"".join(row[1] for row in rows), _STORED).reshape(-1, width)
    return np.array([row[0] for row in rows], np.int64), matrix.astype(np.float32)
