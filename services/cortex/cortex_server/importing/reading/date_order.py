"""Dates such as 03/04/2026, whose order only the rest of their file can tell."""

import contextlib
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from cortex_common.errors import InvalidInput, quoted

from .file import Options

ORDERS = ("dmy", "mdy", "ymd")
# A date's three numbers, as they were written.
Written = tuple[str, str, str]


def settle(written: Sequence[Written], options: Options) -> dict[Written, date]:
    """The days that a file's dates mean. Give them in the file's order.

    An order must make every date a real one. If several do, the request decides, or else the one
    in which time keeps rising.
    """
    distinct = list(dict.fromkeys(written))
    readings = {order: days for order in ORDERS if (days := _read(distinct, order))}
    if not readings:
        if not distinct:
            return {}
        raise InvalidInput("The file's dates are in no one order of day, month and year.")
    asked = [days for order, days in readings.items() if order == options.date_order]
    if len(readings) > 1 and options.date_order != "ymd":
        readings.pop("ymd", None)
    left = list(readings.values())
    left = asked or [days for days in left if days[0] == options.day] or left
    left = [days for days in left if all(a <= b for a, b in pairwise(days))] or left
    if unclear := [w for w, *days in zip(distinct, *left, strict=True) if len(set(days)) > 1]:
        raise InvalidInput(
            f"The date {quoted('/'.join(unclear[0]))} does not show which is the day and which "
            "the month. Say so with --date-order dmy or --date-order mdy, or give --day."
        )
    return dict(zip(distinct, left[0], strict=True))


def _read(written: Sequence[Written], order: str) -> list[date]:
    with contextlib.suppress(ValueError):
        return [_day(dict(zip(order, numbers, strict=True))) for numbers in written]
    return []


def _day(parts: dict[str, str]) -> date:
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        raise ValueError(parts)
    return date(int(parts["y"]) + 2000 * (len(parts["y"]) == 2), int(parts["m"]), int(parts["d"]))
