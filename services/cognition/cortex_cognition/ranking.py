"""Scoring candidates. docs/internals/ranking.md explains the signals and their weights."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from cortex.v1.cognition_pb2 import ContextItem
from cortex.v1.memory_pb2 import Candidate, GatherResponse

from .question import Interval, Question


@dataclass(frozen=True)
class Weights:
    """Each multiplies a signal that runs from 0 to 1."""

    words_nearby: float = 4.5
    words: float = 0.5
    meaning_nearby: float = 4.0
    meaning: float = 2.0
    sender: float = 3.0
    period: float = 2.5
    names_period: float = 1.0
    tells_when: float = 2.0
    substance: float = 1.0


WEIGHTS = Weights()
# The share of a message's evidence that passes to the next, and to the one before, at each step.
_FORWARD, _BACKWARD = 0.8, 0.7
_REACH = 3
# After such a silence, a conversation is about something else.
_SESSION_GAP_SECONDS = 6 * 3600
# Below this cosine, two texts have no more in common than chance gives.
_RELATED = 0.3
# A message says more up to this length. Past it, a text holds words by its size alone.
_FULL_CHARACTERS = 400
_QUESTION_MARK = re.compile("[?？؟]")
_SENTENCE = re.compile(r"[^.!?？؟。\n]+(.?)")
_TELLS_WHEN = re.compile(
    r"\b(?:yesterday|today|tonight|tomorrow|ago|recently|since|(?:week|weekend|month|year)s?"
    r"|(?:mon|tues|wednes|thurs|fri|satur|sun)day|(?:19|20)\d\d"
    r"|(?:last|next|this) (?:night|morning|spring|summer|autumn|fall|winter))\b"
)


@dataclass
class _Evidence:
    """What speaks for an item, in itself and in the messages around it."""

    item: ContextItem
    words: float
    meaning: float | None  # None if it is not embedded.
    words_nearby: float
    meaning_nearby: float
    matches: bool


def rank(
    question: Question,
    found: GatherResponse,
    of_the_time: Iterable[ContextItem],
    weights: Weights = WEIGHTS,
) -> list[ContextItem]:
    """The items that match, and those of a named time, best first. Sets their scores."""
    evidence = [
        each
        for excerpt in found.excerpts
        for session in _sessions(excerpt.candidates)
        for each in _weigh(session, found.rarities)
    ]
    best_words = max((each.words_nearby for each in evidence), default=0) or 1
    best_meaning = max([_RELATED, *(each.meaning_nearby for each in evidence)])
    embedded = any(each.meaning is not None for each in evidence)
    evidence += [_Evidence(item, 0, 0, 0, 0, True) for item in of_the_time]
    # The first name in a question is most often whom it is about.
    senders = {sender: 0.6 if place else 1 for place, sender in enumerate(found.senders)}
    periods, asks_when = question.intervals(), question.asks_when()

    items = []
    for each in evidence:
        if not each.matches:
            continue
        item, opening = each.item, each.item.content[: 3 * _FULL_CHARACTERS]
        words, words_nearby = each.words / best_words, each.words_nearby / best_words
        meaning, nearby = (each.meaning or 0) / best_meaning, each.meaning_nearby / best_meaning
        if embedded and each.meaning is None:  # Or what was just said would rank last.
            meaning, nearby = words, max(nearby, words_nearby)
        timeliness = _timeliness(item, periods)
        dated = (asks_when or timeliness > 0) and bool(_TELLS_WHEN.search(opening.lower()))
        item.score = (
            weights.words_nearby * words_nearby
            + weights.words * words
            + weights.meaning_nearby * nearby
            + weights.meaning * meaning
            + weights.sender * senders.get(item.sender_id, 0)
            + weights.period * timeliness
            + weights.names_period * (dated and question.shares_period(opening, item.timestamp))
            + weights.tells_when * (dated and asks_when)
            + weights.substance * _substance(opening)
        )
        items.append(item)
    return sorted(items, key=lambda item: (-item.score, -item.timestamp.seconds))


def in_turn(lists: Iterable[Sequence[ContextItem]]) -> list[ContextItem]:
    """The first of each list, then the second of each, scored by place: 1, 1/2, 1/3 and so on."""
    items = [item for row in itertools.zip_longest(*lists) for item in row if item is not None]
    for place, item in enumerate(items, 1):
        item.score = 1 / place
    return items


def spread(items: Sequence[ContextItem]) -> list[ContextItem]:
    """One item of each source before a second of any, or one long meeting would fill a day."""
    taken = Counter[str]()

    def turn(item: ContextItem) -> int:
        taken[item.source] += 1
        return taken[item.source]

    return sorted(items, key=turn)


def distinct(items: Iterable[ContextItem]) -> list[ContextItem]:
    """The first item with each text, whatever its case and spacing."""
    first: dict[str, ContextItem] = {}
    for item in items:
        first.setdefault(" ".join(item.content.casefold().split()), item)
    return list(first.values())


def _sessions(candidates: Iterable[Candidate]) -> Iterator[list[Candidate]]:
    session: list[Candidate] = []
    last = 0
    for candidate in candidates:
        time = candidate.item.timestamp.seconds
        if session and time - last > _SESSION_GAP_SECONDS:
            yield session
            session = []
        session.append(candidate)
        last = time
    yield session


def _weigh(session: list[Candidate], rarities: Sequence[float]) -> Iterator[_Evidence]:
    """Each term counts once, where it is nearest. So does the closest meaning."""
    items = [each.item for each in session]
    terms = [_term_weights(each, rarities) for each in session]
    cosines = [max(0, each.similarity) for each in session]
    asks = [_QUESTION_MARK.search(item.content[-_FULL_CHARACTERS:]) for item in items]
    matches = [
        bool(held) or cosine >= _RELATED for held, cosine in zip(terms, cosines, strict=True)
    ]
    # A reply continues a subject without its words. One person's notes in a row need not.
    dialogue = len({(item.sender_id, item.role) for item in items}) > 1
    for here, item in enumerate(items):
        near = range(max(0, here - _REACH), min(len(items), here + _REACH + 1))
        nearby: dict[int, float] = {}
        meaning = 0.0
        for there in near:
            share = _FORWARD ** (here - there) if there < here else _BACKWARD ** (there - here)
            if there == here - 1 and asks[there] and dialogue:
                share = 1
            meaning = max(meaning, share * cosines[there])
            for term, weight in terms[there].items():
                nearby[term] = max(nearby.get(term, 0), share * weight)
        yield _Evidence(
            item,
            sum(terms[here].values()),
            cosines[here] if session[here].HasField("similarity") else None,
            sum(nearby.values()),
            meaning,
            any(matches[near.start : near.stop]) if dialogue else matches[here],
        )


def _term_weights(candidate: Candidate, rarities: Sequence[float]) -> dict[int, float]:
    discount = (_FULL_CHARACTERS / max(_FULL_CHARACTERS, len(candidate.item.content))) ** 0.25
    return {term: rarities[term] * discount for term in candidate.terms}


def _timeliness(item: ContextItem, periods: Iterable[Interval]) -> float:
    """Not a filter: people misremember dates, and speak of things days after they happen."""
    time = item.timestamp.seconds
    return max((1 if time < p.end else 0.5 for p in periods if p.start <= time < p.told), default=0)


def _substance(text: str) -> float:
    """How much a text tells, as opposed to asking or acknowledging."""
    told = sum(len(s[0]) for s in _SENTENCE.finditer(text) if not _QUESTION_MARK.match(s[1]))
    return math.sqrt(min(1, told / _FULL_CHARACTERS))
