"""Putting the results of several searches in one order."""

import enum
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from cortex.v1.cognition_pb2 import ContextItem

# A named time gets this many places for each that another time gets. It is not a filter, since
# people misremember dates, and speak of things days after they happen.
_FAVOUR = 3


class Pool(enum.Enum):
    """What a search was for."""

    MATCHES = enum.auto()
    MATCHES_OF_THE_TIME = enum.auto()
    OF_THE_TIME = enum.auto()


def rank(results: Iterable[tuple[Pool, Sequence[ContextItem]]]) -> list[ContextItem]:
    """Distinct items, best first, scored by their place: 1, 1/2, 1/3 and so on."""
    pools: dict[Pool, list[Sequence[ContextItem]]] = {pool: [] for pool in Pool}
    for pool, items in results:
        pools[pool].append(items)
    seen: set[str] = set()
    of_the_time = _in_turn(pools[Pool.MATCHES_OF_THE_TIME]) + _in_turn(
        _spread(items) for items in pools[Pool.OF_THE_TIME]
    )
    favoured = _unseen(of_the_time, seen)
    others = _unseen(_in_turn(pools[Pool.MATCHES]), seen)
    places: list[tuple[int, ContextItem]] = [*enumerate(favoured, 1)]
    places += [(place * _FAVOUR, item) for place, item in enumerate(others, 1)]
    places.sort(key=lambda pair: pair[0])
    return [_scored(item, 1 / place) for place, (_, item) in enumerate(places, 1)]


def _in_turn(lists: Iterable[Sequence[ContextItem]]) -> list[ContextItem]:
    """The first of each list, then the second of each, so that every period has its share."""
    return [item for row in itertools.zip_longest(*lists) for item in row if item is not None]


def _spread(items: Sequence[ContextItem]) -> list[ContextItem]:
    """One item of each source before a second of any, or one long meeting would fill a day."""
    taken = Counter[str]()

    def turn(item: ContextItem) -> int:
        taken[item.source] += 1
        return taken[item.source]

    return sorted(items, key=turn)


def _unseen(items: Iterable[ContextItem], seen: set[str]) -> list[ContextItem]:
    """The items whose text, whatever its case and spacing, is not yet in `seen`. Adds to it."""
    fresh = []
    for item in items:
        if (text := " ".join(item.content.casefold().split())) not in seen:
            seen.add(text)
            fresh.append(item)
    return fresh


def _scored(item: ContextItem, score: float) -> ContextItem:
    scored = ContextItem()
    scored.CopyFrom(item)
    scored.score = score
    return scored
