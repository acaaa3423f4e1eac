"""The ids, times and words in an export's JSON, any of which may be of another type."""

from datetime import UTC, datetime
from typing import Any

from ...reading.json_values import as_text

# No chat is older, and a zero means that the time is not known.
_YEARS = range(1990, 2200)


def as_id(value: object) -> str:
    return str(value) if isinstance(value, str | int) else ""


def as_time(value: Any) -> datetime | None:
    """Unix seconds or milliseconds, or ISO 8601, which keeps its zone or its lack of one."""
    try:
        if isinstance(value, str) and "-" in value:
            at = datetime.fromisoformat(value)
        else:
            number = float(value)
            at = datetime.fromtimestamp(number / 1000 if number > 10**11 else number, UTC)
    except (TypeError, ValueError, OverflowError, OSError):
        return None
    return at if at.year in _YEARS else None


def as_instant(value: object) -> datetime | None:
    """A time from a server, which is in UTC unless it says otherwise."""
    at = as_time(value)
    return at.replace(tzinfo=UTC) if at and not at.tzinfo else at


def joined(*texts: object, between: str = "\n") -> str:
    """Those that are words, each once."""
    return between.join(dict.fromkeys(filter(None, (as_text(text).strip() for text in texts))))
