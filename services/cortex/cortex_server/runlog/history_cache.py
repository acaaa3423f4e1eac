"""Keeps the histories of recent sessions, so that no one session can push out the others."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")
_SHARED_BYTES = 32 * 2**20
# A history above a quarter of that is kept apart. A run holds its own in memory anyway.
_MOST_LARGE = 4


class HistoryCache(Generic[T]):
    def __init__(self, shared_bytes: int = _SHARED_BYTES) -> None:
        self._room = shared_bytes
        self._small: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._large: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._used = 0

    def get(self, key: Hashable) -> T | None:
        found = self._small.get(key) or self._large.get(key)
        return found[0] if found else None

    def put(self, key: Hashable, value: T, size: int) -> None:
        self._large.pop(key, None)
        if old := self._small.pop(key, None):
            self._used -= old[1]
        if size > self._room // 4:
            self._large[key] = value, size
        else:
            self._small[key] = value, size
            self._used += size
        while len(self._large) > _MOST_LARGE:
            self._large.popitem(last=False)
        while self._used > self._room:
            self._used -= self._small.popitem(last=False)[1][1]
