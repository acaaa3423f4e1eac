"""Gathering the candidates for a query, with the evidence that cognition ranks them by.

Nothing here depends on how items are stored: that is behind `SearchIndex`.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import ContextItem

from .. import limits
from ..store.base import Keys
from .english import forms_of
from .terms import query_terms

_REACH = 3
_MOST_PERIODS = 8
# Ids that say what a sender is. In a query they are ordinary words.
_NOT_NAMES = frozenset({"agent", "assistant", "default", "owner", "system", "tool", "user"})
_NAME_CHARACTERS = 4000


class SearchIndex(Protocol):
    """One user's items, in one snapshot. An item stored later has a higher key."""

    def count(self) -> int: ...

    def senders(self) -> list[str]: ...

    def holding(self, forms: Sequence[str]) -> Keys:
        """The items that hold any of these words, after stemming."""

    def passing(self, filters: pb.SearchRequest) -> Keys | None:
        """The items that pass the filters, or None if none is set."""

    def nearest(self, text: str, scope: Keys | None, most: int) -> list[int]:
        """The items in `scope` that are closest in meaning, best first. None without a model."""

    def cosines(self, text: str, keys: Keys) -> dict[int, float]:
        """Of those items that are embedded."""

    def surroundings(self, keys: Sequence[int], reach: int) -> Iterable[list[int]]:
        """For each message, itself amid up to `reach` on each side, in the order said."""

    def items(self, keys: Sequence[int]) -> Iterator[tuple[int, ContextItem]]:
        """In the order of `keys`."""


def gather(index: SearchIndex, request: pb.GatherRequest) -> pb.GatherResponse:
    search = request.search
    limits.check_size("query", search.query, limits.TEXT_BYTES)
    limits.check_count("periods", len(request.periods), _MOST_PERIODS)
    depth = limits.count_or_default("limit", search.limit, 10, 1000)

    terms = query_terms(search.query)
    named = _named(index.senders(), terms)
    subject = [term for term in terms if term not in named.values()] or terms
    holders = [index.holding(forms) for forms in dict.fromkeys(map(forms_of, subject))]
    total = index.count()
    rarities = [_rarity(len(keys), total) for keys in holders]
    by_words = _summed(holders, rarities)
    text = _without(search.query, set(terms) - set(subject))

    allowed = index.passing(search)
    scopes = [allowed, *(_during(index, period, allowed) for period in request.periods)]
    lists = [best(*by_words, scope, depth) for scope in scopes]
    lists += [index.nearest(text, scope, depth) for scope in scopes]
    seeds = [key for row in itertools.zip_longest(*lists) for key in row if key is not None]
    windows = list(index.surroundings(list(dict.fromkeys(seeds)), _REACH))
    keys = np.array(list(dict.fromkeys(itertools.chain(seeds, *windows))), np.int64)
    if allowed is not None:
        keys = keys[np.isin(keys, allowed)]

    candidates = _candidates(index, keys, holders, index.cosines(text, keys))
    response = pb.GatherResponse(rarities=rarities, senders=named)
    for run in _excerpts(list(candidates), windows):
        response.excerpts.add(candidates=[candidates[key] for key in run])
    return response


def _named(senders: Iterable[str], terms: list[str]) -> dict[str, str]:
    """The senders whose first name is among `terms`, with that name, in the query's order."""
    names = {sender: name for sender in senders for name in query_terms(sender)[:1]}
    wanted = set(terms) - _NOT_NAMES
    found = [(sender, name) for sender, name in names.items() if name in wanted]
    return dict(sorted(found, key=lambda pair: terms.index(pair[1])))


def _without(query: str, names: set[str]) -> str:
    """A name would draw the query towards every greeting that holds it."""
    return re.sub(
        r"(\w+)(?:['’]s\b)?",
        lambda word: "" if word[1].casefold() in names else word[0],
        query[:_NAME_CHARACTERS],
    )


def _rarity(holders: int, total: int) -> float:
    """BM25's inverse document frequency, in the form that is never negative."""
    return math.log(1 + (total - holders + 0.5) / (holders + 0.5))


def _summed(holders: list[Keys], rarities: list[float]) -> tuple[Keys, NDArray[np.float32]]:
    keys, places = np.unique(np.concatenate([np.empty(0, np.int64), *holders]), return_inverse=True)
    weights = np.repeat(rarities, [len(each) for each in holders]) if holders else None
    return keys, np.bincount(places, weights).astype(np.float32)


def _during(index: SearchIndex, period: pb.TimeRange, allowed: Keys | None) -> Keys | None:
    bounds = pb.SearchRequest(
        start=period.start if period.HasField("start") else None,
        end=period.end if period.HasField("end") else None,
    )
    keys = index.passing(bounds)
    if keys is None or allowed is None:
        return allowed if keys is None else keys
    return keys[np.isin(keys, allowed)]


def best(keys: Keys, scores: NDArray[np.float32], scope: Keys | None, most: int) -> list[int]:
    """The keys in `scope` with the highest scores. Of equals, the later."""
    chosen = scores > 0 if scope is None else (scores > 0) & np.isin(keys, scope)
    keys, scores = keys[chosen], scores[chosen]
    if len(keys) > most:
        chosen = scores >= np.partition(scores, -most)[-most]
        keys, scores = keys[chosen], scores[chosen]
    return [int(key) for key in keys[np.lexsort((-keys, -scores))[:most]]]


def _candidates(
    index: SearchIndex, keys: Keys, holders: list[Keys], cosines: dict[int, float]
) -> dict[int, pb.Candidate]:
    """Items for which the answer has no room left are passed over."""
    terms: dict[int, list[int]] = {}
    for number, holding in enumerate(holders):
        for key in keys[np.isin(keys, holding, assume_unique=True)].tolist():
            terms.setdefault(key, []).append(number)
    candidates = {}
    room = limits.RESPONSE_BYTES
    for key, item in index.items(keys.tolist()):
        candidate = pb.Candidate(item=item, terms=terms.get(key), similarity=cosines.get(key))
        if (size := candidate.ByteSize() + 2 * limits.FRAMING_BYTES) <= room:
            room -= size
            candidates[key] = candidate
    return candidates


def _excerpts(keys: list[int], windows: Iterable[list[int]]) -> Iterator[list[int]]:
    """`keys` in unbroken runs. Windows that overlap become one."""
    present = set(keys)
    following = {
        key: after
        for window in windows
        for key, after in itertools.pairwise(window)
        if key in present and after in present
    }
    followers = set(following.values())
    for key in keys:
        if key not in followers:
            run = [key]
            while run[-1] in following:
                run.append(following[run[-1]])
            yield run
