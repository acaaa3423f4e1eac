"""Token buckets."""

from collections import OrderedDict


class Buckets:
    """One for each key. Past `most` keys, the one that has been idle longest is forgotten."""

    def __init__(self, per_second: float, burst: int, most: int = 100_000) -> None:
        self.per_second, self.burst, self._most = per_second, burst, most
        self._levels: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def take(self, key: str, now: float) -> float:
        """0 if the call may go ahead, or else the seconds until one may."""
        level, then = self._levels.pop(key, (self.burst, now))
        level = min(self.burst, level + (now - then) * self.per_second)
        self._levels[key] = (level - 1 if level >= 1 else level, now)
        if len(self._levels) > self._most:
            self._levels.popitem(last=False)
        return max(0.0, (1 - level) / self.per_second)
