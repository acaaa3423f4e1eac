"""Times within a recording, as its formats write them."""

import re
from collections.abc import Iterable, Iterator
from datetime import time

HOUR, DAY = 3600, 86400
NO_TIME = "no time that can be read, so it has the time of the one before"
_CLOCK = re.compile(r"(?:([0-9]{1,3}):)?([0-9]{1,3}):([0-5]?[0-9](?:[.,][0-9]{1,20})?)")
_NUMBER = re.compile(r"[0-9]{1,19}(?:\.[0-9]{0,20})?(?:e-[0-9]{1,3})?")
# No recording is as long, so a larger number is in another unit, or is a fault.
_LONGEST = 10**6


def clock_seconds(text: str) -> float | None:
    """`M:SS` or `H:MM:SS`, with or without a fraction."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    return int(found[1] or 0) * HOUR + int(found[2]) * 60 + float(found[3].replace(",", "."))


def number_in(value: object) -> float | None:
    """A number that is not negative, whether or not JSON has it in quotes."""
    if isinstance(value, str):
        text = value.strip().removesuffix("s")
        return float(text) if _NUMBER.fullmatch(text) else None
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 10**19:
        return float(value)
    return None


def offset(value: object, per_second: int = 1) -> float | None:
    """Seconds from the start, for a number of some unit or for a stamp."""
    if (number := number_in(value)) is None:
        return clock_seconds(value.strip()) if isinstance(value, str) else None
    return number / per_second if number / per_second < _LONGEST else None


def time_of_day(seconds: float) -> time:
    return time(int(seconds) // HOUR % 24, int(seconds) // 60 % 60, int(seconds) % 60)


def since_first(clocks: Iterable[float]) -> Iterator[float]:
    """Times of day as seconds from the first, whose fraction of a second is kept."""
    origin, last = None, 0.0
    for clock in clocks:
        origin = int(clock) if origin is None else origin
        # The clock goes round at midnight, and a line may be a little out of order.
        last += (clock - origin - last + HOUR) % DAY - HOUR
        yield last
