"""Checking a request, and deciding which searches answer it."""

import contextlib
import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo, available_timezones

from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.memory_pb2 import GatherRequest, SearchRequest, TimeRange
from cortex_common.errors import InvalidInput, quoted, suggest

from .dates import take_periods
from .periods import ALWAYS, Period

_QUERY_BYTES = 1024 * 1024
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799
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
_ASKS_WHEN = re.compile(r"\W*(?:when|how long|(?:what|which) (?:day|date|month|year))\b", re.I)
# What happens is told of for about a week.
_TELLING_SECONDS = 7 * 24 * 3600


@dataclass(frozen=True)
class Interval:
    """A period in seconds since 1970, and until when it is still `told` of."""

    start: float
    end: float
    told: float


@dataclass(frozen=True)
class Question:
    words: str
    periods: list[Period]  # Named in the query, and so favoured.
    allowed: Period  # Set by the filters, and so binding.
    zone: ZoneInfo
    conversation_id: str
    workspace_id: str
    facet: str
    limit: int

    def depths(self) -> list[int]:
        """How many items to ask each search for, at first and if that proves too few."""
        if self.periods and not self.words:  # A shallow look at a busy day sees only its evening.
            return [_MOST_CANDIDATES]
        return [self.limit * 2 + 10, _MOST_CANDIDATES]

    def asks_when(self) -> bool:
        return bool(_ASKS_WHEN.match(self.words))

    def shares_period(self, text: str, said: Timestamp) -> bool:
        """Whether `text` names a time that the query does. Its "yesterday" counts from `said`."""
        if self.periods:
            with contextlib.suppress(ValueError, OverflowError):  # At the calendar's very ends.
                _, named = take_periods(text, said.ToDatetime(self.zone).date())
                return any(ours.within(theirs) for ours in self.periods for theirs in named)
        return False

    def intervals(self) -> list[Interval]:
        intervals = []
        for period in self.periods:
            bounds = self._request("", period, 0)
            start = bounds.start.seconds if bounds.HasField("start") else -math.inf
            end = bounds.end.seconds if bounds.HasField("end") else math.inf
            intervals.append(Interval(start, end, end + _TELLING_SECONDS))
        return intervals

    def gathering(self, depth: int) -> GatherRequest:
        """What to ask memory for the words."""
        request = GatherRequest(search=self._request(self.words, self.allowed, depth))
        for interval in self.intervals():
            request.periods.append(
                TimeRange(start=_bound(interval.start), end=_bound(interval.told))
            )
        return request

    def listings(self, depth: int) -> list[SearchRequest]:
        """What to ask memory for the latest items of each named time, or else of any."""
        if not self.periods and not self.words:
            return [self._request("", self.allowed, depth)]
        periods = [part for period in self.periods if (part := period.within(self.allowed))]
        return [self._request("", period, depth) for period in periods]

    def _request(self, words: str, period: Period, depth: int) -> SearchRequest:
        request = SearchRequest(
            query=words,
            limit=depth,
            conversation_id=self.conversation_id,
            workspace_id=self.workspace_id,
            facet=self.facet,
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
        words,
        periods,
        allowed,
        zone,
        request.conversation_id,
        request.workspace_id,
        request.facet,
        request.limit or 10,
    )


def _bound(seconds: float) -> Timestamp | None:
    """No bound at all outside the years that a timestamp can hold."""
    return Timestamp(seconds=int(seconds)) if _FIRST_SECOND <= seconds <= _LAST_SECOND else None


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
