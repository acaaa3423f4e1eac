"""Dates such as 03/04/2026, whose order only the rest of their file can tell."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from cortex_common.errors import InvalidInput, quoted

from .file import Options

ORDERS = ("dmy", "mdy", "ymd")
# A date's three numbers, as they were written.
Written = tuple[str, str, str]
# The days that each order makes of a file's dates.
_Readings = dict[str, list[date]]


def settle(written: Sequence[Written], options: Options) -> dict[Written, date]:
    """The days that a file's dates mean. Give them in the file's order."""
    distinct = list(dict.fromkeys(written))
    order = order_of(distinct, options)
    return {numbers: day for numbers in distinct if (day := day_of(numbers, order))}


def order_of(
    written: Sequence[Written],
    options: Options,
    *,
    unsorted: Sequence[Written] = (),
    strays: int = 0,
) -> str:
    """One of `ORDERS`, for dates in the file's order and others that may come anywhere.

    An order must make all but `strays` of them real dates. If several do, the request decides,
    or else the one in which time keeps rising.
    """
    distinct = list(dict.fromkeys(written))
    every = {*distinct, *unsorted}
    misfits = {order: sum(not day_of(numbers, order) for numbers in every) for order in ORDERS}
    if options.date_order != "ymd":
        misfits["ymd"] += sum(map(_is_years_ahead, every))
    fewest = min(misfits.values())
    if fewest > strays or fewest * 2 >= max(len(every), 1):
        raise InvalidInput(
            "The file's dates are in no one order of day, month and year. "
            "Mend them, or split the file where their order changes."
        )
    orders = [order for order in ORDERS if misfits[order] == fewest]
    if options.date_order in orders:
        return options.date_order
    distinct = [numbers for numbers in distinct if all(day_of(numbers, o) for o in orders)]
    readings = {o: [day for n in distinct if (day := day_of(n, o))] for o in orders}
    readings = {o: days for o, days in readings.items() if options.day in days[:1]} or readings
    readings = _rising(_without_unlikely_year_first(readings))
    for numbers in distinct:
        if len({day_of(numbers, order) for order in readings}) > 1:
            choices = " or ".join(f"--date-order {order}" for order in readings)
            raise InvalidInput(
                f"The date {quoted('/'.join(numbers))} does not show which number is the day. "
                f"Say so with {choices}, or give --day."
            )
    return next(iter(readings))


def day_of(written: Written, order: str) -> date | None:
    year, month, day = (written[order.index(part)] for part in "ymd")
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _is_years_ahead(written: Written) -> bool:
    """31/02/26 is a slip, and not a day in 2031."""
    day = day_of(written, "ymd") if len(written[0]) == 2 else None
    return day is not None and day.year > date.today().year + 1


def _without_unlikely_year_first(readings: _Readings) -> _Readings:
    """14/03/26 could be in 2014, but few write so: only if that brings the dates closer."""
    others = {order: days for order, days in readings.items() if order != "ymd"}
    if "ymd" in readings and all(_span(readings["ymd"]) < _span(d) for d in others.values()):
        return readings
    return others


def _span(days: Sequence[date]) -> timedelta:
    return max(days) - min(days) if days else timedelta()


def _rising(readings: _Readings) -> _Readings:
    """Real files have a few lines out of order, so a reading loses only by a clear margin."""
    falls = {order: sum(a > b for a, b in pairwise(days)) for order, days in readings.items()}
    return {o: days for o, days in readings.items() if falls[o] <= 2 * min(falls.values())}
