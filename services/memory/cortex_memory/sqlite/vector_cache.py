"""Vectors in RAM, in blocks, within one budget for all users."""

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..store.base import Keys, Vector
from .store import SqliteStore


@dataclass(frozen=True)
class _Block:
    """A byte a dimension: a scan is bound by the speed of RAM, so this halves its time."""

    version: int
    keys: Keys
    matrix: NDArray[np.int8]
    scales: Vector


def _block(version: int, keys: Keys, matrix: Vector) -> _Block:
    scales = np.maximum(np.abs(matrix).max(axis=1) / 127, np.finfo(np.float32).tiny)
    return _Block(version, keys, np.rint(matrix / scales[:, None]).astype(np.int8), scales)


class VectorCache:
    """A block is used only at the version that the caller's snapshot has, so none is stale."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._users: dict[str, dict[int, _Block]] = {}  # Least recently used first.
        self._lock = threading.Lock()

    def similarities(self, db: SqliteStore, user: str, query: Vector) -> tuple[Keys, Vector]:
        """Every embedded key in order, and its cosine with `query`."""
        with self._lock:
            cached = self._users.get(user, {})
        kept: dict[int, _Block] = {}
        room = self._most_bytes
        keys, cosines = [np.empty(0, np.int64)], [np.empty(0, np.float32)]
        for first, version in sorted(db.block_versions().items()):
            block = cached.get(first)
            if block is None or block.version != version:
                block = _block(version, *db.read_block(first, len(query)))
            keys.append(block.keys)
            cosines.append(block.matrix.astype(np.float32) @ query * block.scales)
            # What exceeds the whole budget is read from disk for every query.
            if (room := room - block.matrix.nbytes) >= 0:
                kept[first] = block
        self._keep(user, kept)
        return np.concatenate(keys), np.concatenate(cosines)

    def drop(self, user: str) -> None:
        with self._lock:
            self._users.pop(user, None)

    def size(self) -> int:
        return sum(b.matrix.nbytes for blocks in self._users.values() for b in blocks.values())

    def _keep(self, user: str, blocks: dict[int, _Block]) -> None:
        with self._lock:
            self._users.pop(user, None)
            if blocks:
                self._users[user] = blocks
            while self.size() > self._most_bytes:
                del self._users[next(iter(self._users))]
