"""The zone that is written after a time, as an offset or an abbreviation."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from .file import File

# Hours east of UTC.
_OFFSETS: dict[float, str] = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT COT",
    -4: "EDT AST",
    -3.5: "NST",
    -3: "ADT BRT ART",
    -2.5: "NDT",
    0: "WET",
    1: "CET MEZ BST WEST WAT",
    2: "CEST MESZ EET SAST CAT",
    3: "EEST MSK EAT IDT TRT",
    4: "GST",
    5: "PKT",
    5.5: "IST",
    5.75: "NPT",
    7: "ICT WIB",
    8: "HKT SGT AWST PHT MYT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _OFFSETS.items() for name in names.split()}
_REGIONS = {
    "ET": "America/New_York",
    "CT": "America/Chicago",
    "MT": "America/Denver",
    "PT": "America/Los_Angeles",
}
# These are in wide use for several zones. The table has the commonest.
_AMBIGUOUS = {"IST": "India", "CST": "North American Central", "AST": "Atlantic"}
# These are zones only at the end of a phrase, unlike in "09.30 CT scan".
_ALSO_WORDS = {*_REGIONS, "ART", "CAT", "COT", "EAT", "GST", "ICT", "WAT", "WEST", "WET"}
_OFFSET = re.compile(
    r"\s?\(?(?P<utc>(?i:Z|UTC|GMT)(?![^\W\d_]) ?)?"
    r"((?P<sign>[-+\u2212])(?P<h>[0-9]{1,2})([:_.]?(?P<m>00|30|45))?(?![0-9]|:[0-9]))?"
)
_NAME = re.compile(r"[\s_]?\(?([A-Z]{2,4})(?![^\W_])( \w)?")
_SPELLED = re.compile(r" \(?(Eastern|Central|Mountain|Pacific)( Standard| Daylight)? Time")


def zone_at(text: str, wall: datetime, file: File | None, *, has_seconds: bool) -> tzinfo | None:
    """The zone that `text` opens with, for the time `wall`. None stands for the owner's."""
    found = _OFFSET.match(text)
    if found and found["sign"]:
        is_whole = len(found["h"]) == 2 and (found["m"] or not text[found.end() :].strip())
        # Without seconds, "09:00-10:00" is a range and not a time in another zone.
        is_offset = found["sign"] == "+" or (has_seconds and found["m"])
        size = timedelta(hours=int(found["h"]), minutes=int(found["m"] or 0))
        if (found["utc"] or (is_whole and is_offset)) and size <= timedelta(hours=14):
            return timezone(size if found["sign"] == "+" else -size)
    if found and found["utc"]:
        return UTC
    if spelled := _SPELLED.match(text):
        return ZoneInfo(_REGIONS[f"{spelled[1][0]}T"])
    named = _NAME.match(text)
    if not named or (named[2] and (named[1] in _ALSO_WORDS or named[1] not in _HOURS)):
        return None
    return _abbreviated(named[1], wall, file)


def _abbreviated(name: str, wall: datetime, file: File | None) -> tzinfo | None:
    if name in _REGIONS:
        return ZoneInfo(_REGIONS[name])
    if file:
        own = file.options.zone
        for fold in (0, 1):
            at = wall.replace(tzinfo=own, fold=fold)
            if at.tzname() == name:
                return timezone(at.utcoffset() or timedelta())
        # People write EST all the year round.
        seasons = (datetime.combine(date(wall.year, month, 15), time(), own) for month in (1, 7))
        if any(at.tzname() == name for at in seasons):
            return None
    if name in _AMBIGUOUS:
        if not file:
            return None
        file.warn(
            f"{name} stands for several time zones, and was read as {_AMBIGUOUS[name]} Standard "
            "Time. If that is wrong, write an offset such as GMT+2 in its place."
        )
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if file and re.fullmatch(r"[A-Z]{2}T|[A-Z]{2}DT", name):
        file.warn(f"The time zone {name} is not known, so the time was read as your own.")
    return None
