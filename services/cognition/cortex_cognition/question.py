"""Checking a request, and deciding which searches answer it."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo, available_timezones

from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.memory_pb2 import SearchRequest
from cortex_common.errors import InvalidInput, quoted, suggest

from .dates import take_periods
from .periods import ALWAYS, Period
from .ranking import Pool

_QUERY_BYTES = 1024 * 1024
_MOST_ITEMS = 200
_MOST_CANDIDATES = 1000
# A question that holds nothing else beside its date, such as "What happened yesterday?", is about
# the whole of that time, and not about the places where somebody said "happened".
_ASKING = """
a about all an and any anything are at can could d day did discuss discussed do doing done during
everything for from get give go going got had happen happened happening has have how i in is it me
my of on or our please recap s show summarise summarize summary talk talked tell that the there to
up us was we went were what when where who with you
"""
_ASKING_WORDS = frozenset(_ASKING.split())


@dataclass(frozen=True)
class Search:
    pool: Pool
    request: SearchRequest


@dataclass(frozen=True)
class Question:
    words: str
    periods: list[Period]  # Named in the query, and so favoured.
    allowed: Period  # Set by the filters, and so binding.
    zone: ZoneInfo
    conversation_id: str
    facet: str
    limit: int

    def depths(self) -> list[int]:
        """How many items to ask each search for, at first and if that proves too few."""
        if self.periods and not self.words:  # A shallow look at a busy day sees only its evening.
            return [_MOST_CANDIDATES]
        return [self.limit * 3 + 20, _MOST_CANDIDATES]

    def searches(self, depth: int) -> list[Search]:
        """What to ask memory, for up to `depth` items each."""
        periods = [part for period in self.periods if (part := period.within(self.allowed))]
        wanted = [(Pool.OF_THE_TIME, "", period) for period in periods]
        if self.words:
            wanted += [(Pool.MATCHES_OF_THE_TIME, self.words, period) for period in periods]
        if self.words or not self.periods:
            wanted.append((Pool.MATCHES, self.words, self.allowed))
        return [Search(pool, self._request(words, when, depth)) for pool, words, when in wanted]

    def _request(self, words: str, period: Period, depth: int) -> SearchRequest:
        request = SearchRequest(
            query=words, limit=depth, conversation_id=self.conversation_id, facet=self.facet
        )
        # The calendar's first and last days have no midnight in some zones, and need no bound.
        if period.first > date.min:
            request.start.CopyFrom(self._midnight(period.first.toordinal()))
        if period.last < date.max:
            request.end.CopyFrom(self._midnight(period.last.toordinal() + 1))
        return request

    def _midnight(self, ordinal: int) -> Timestamp:
        moment = datetime.combine(date.fromordinal(ordinal), time.min, self.zone)
        return Timestamp(seconds=int(moment.timestamp()))


def read_question(request: GetContextRequest, now: datetime) -> Question:
    _check_sizes(request)
    zone = _zone(request.timezone or "UTC")
    allowed = Period(
        _day("day_from", request.day_from) if request.day_from else ALWAYS.first,
        _day("day_to", request.day_to) if request.day_to else ALWAYS.last,
    )
    if allowed.first > allowed.last:
        raise InvalidInput(f"day_from {allowed.first} is after day_to {allowed.last}. Swap them.")
    words, periods = take_periods(request.query, now.astimezone(zone).date())
    if periods and _ASKING_WORDS.issuperset(re.findall(r"\w+", words.casefold())):
        words = ""
    return Question(
        words, periods, allowed, zone, request.conversation_id, request.facet, request.limit or 10
    )


def _check_sizes(request: GetContextRequest) -> None:
    if (size := len(request.query.encode())) > _QUERY_BYTES:
        raise InvalidInput(
            f"query is {size:,} bytes, and the limit is {_QUERY_BYTES:,}. Shorten it."
        )
    if not 0 <= request.limit <= _MOST_ITEMS:
        raise InvalidInput(f"limit is {request.limit}. Use 1 to {_MOST_ITEMS}, or 0 for 10.")
    if request.max_tokens < 0:
        raise InvalidInput(f"max_tokens is {request.max_tokens}. Use 1 or more, or 0 for no limit.")


def _zone(name: str) -> ZoneInfo:
    with contextlib.suppress(KeyError, ValueError, OSError):
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9/_+-]{0,63}", name):
            return ZoneInfo(name)
    raise InvalidInput(
        f"timezone {quoted(name)} is not an IANA time zone.{suggest(name, available_timezones())}"
    )


def _day(field: str, text: str) -> date:
    with contextlib.suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}(-?)[0-9]{2}\1[0-9]{2}", text):
            return date.fromisoformat(text)
    raise InvalidInput(f"{field} {quoted(text)} is not a day. Write it as YYYYMMDD or YYYY-MM-DD.")
