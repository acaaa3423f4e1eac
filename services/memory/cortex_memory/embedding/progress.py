"""Stored vectors. Items are embedded in the order of their keys, so one key marks the progress."""

from ..store.base import Vector
from ..store.sql import SqlStore


def last_key(db: SqlStore, _: None) -> int:
    return db.number("SELECT max(key) FROM items")


def is_behind(db: SqlStore, goal: tuple[str, int]) -> bool:
    """Whether a model has yet to embed any item up to a key."""
    digest, last = goal
    query = "SELECT 1 FROM items WHERE key > ? AND key <= ? LIMIT 1"
    return bool(db.number(query, done_up_to(db, digest), last))


def count_pending(db: SqlStore, digest: str | None) -> int:
    return db.number("SELECT count(*) FROM items WHERE key > ?", done_up_to(db, digest))


def pending(db: SqlStore, wanted: tuple[str, int]) -> list[tuple[int, str]]:
    """The keys and texts that a model should embed next, up to a number."""
    digest, most = wanted
    query = "SELECT key, content FROM items WHERE key > ? ORDER BY key LIMIT ?"
    return [(row[0], row[1]) for row in db.rows(query, (done_up_to(db, digest), most))]


def save(db: SqlStore, batch: tuple[str, dict[int, Vector]]) -> None:
    """Another model's vectors go. An item that was deleted in the meantime gets none."""
    digest, made = batch
    done = done_up_to(db, digest)
    # Another replica has got further meanwhile, or has begun again with another model.
    if done >= max(made) or is_behind(db, (digest, min(made) - 1)):
        return
    if not done:
        db.change("DELETE FROM vectors")
    db.add_vectors(made)
    db.change("DELETE FROM embedded")
    db.change("INSERT INTO embedded (model, last) VALUES (?, ?)", (digest, max(made)))


def done_up_to(db: SqlStore, digest: str | None) -> int:
    """The last key that a model has embedded. None stands for whichever model was used last."""
    return db.number("SELECT last FROM embedded WHERE model = coalesce(?, model)", digest)
