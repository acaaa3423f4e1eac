import contextlib
import sqlite3

import numpy as np
import pytest

from cortex_memory.embedding import progress
from cortex_memory.sqlite import schema
from cortex_memory.sqlite.store import SqliteStore
from cortex_memory.sqlite.vector_cache import VectorCache

EAST, NORTH = np.eye(2, dtype=np.float32)
COUNT = 3000
ALL_BYTES = COUNT * len(EAST)


@pytest.fixture
def db():
    with contextlib.closing(
        sqlite3.connect(":memory:", isolation_level=None, factory=SqliteStore)
    ) as db:
        db.execute("PRAGMA foreign_keys = ON")
        schema.migrate(db, "test")
        for _ in range(COUNT):
            db.add_item("text", time=0, conversation=1)
        progress.save(db, ("model", dict.fromkeys(range(1, COUNT + 1), EAST)))
        yield db


@pytest.mark.parametrize("budget", [0, ALL_BYTES // 2, ALL_BYTES * 3 // 2])
def test_the_cache_keeps_within_its_budget_and_misses_no_vector(db, budget):
    cache = VectorCache(budget)
    for user in ("ada", "bo", "ada"):
        keys, cosines = cache.similarities(db, user, EAST)
        assert len(keys) == cosines.round(3).sum() == COUNT
        assert budget // 2 <= cache.size() <= budget
    cache.drop("ada")
    assert cache.size() == 0


def test_the_cache_follows_deletions_and_a_change_of_model(db):
    cache = VectorCache(ALL_BYTES)
    cache.similarities(db, "ada", EAST)
    db.execute("DELETE FROM items WHERE key = 7")
    assert 7 not in cache.similarities(db, "ada", EAST)[0]
    progress.save(db, ("another", dict.fromkeys(range(1, 8), NORTH)))
    keys, cosines = cache.similarities(db, "ada", NORTH)
    assert (keys.tolist(), cosines.round(3).tolist()) == ([1, 2, 3, 4, 5, 6], [1] * 6)
