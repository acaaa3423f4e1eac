"""What a caller did wrong or must wait for, as plain exceptions that name the cause and the fix."""

import difflib
from collections.abc import Iterable, Sequence


class CortexError(Exception):
    """A refusal whose message is fit to show to the caller."""


class InvalidInput(CortexError):
    """The request can never succeed as it is written."""


class NotFound(CortexError):
    """The caller has no such thing."""


class Unauthenticated(CortexError):
    """The caller has not shown who it is."""


class Forbidden(CortexError):
    """The caller is known, and may not do this."""


class NotReady(CortexError):
    """The request is well formed, but something else must change first."""


class OverLimit(CortexError):
    """A queue, a disk or a budget is full."""


class Unavailable(CortexError):
    """A service is down. The same request may work later."""


# Status codes are named rather than imported, so that the command line starts without gRPC.
STATUS: dict[type[CortexError], str] = {
    InvalidInput: "INVALID_ARGUMENT",
    NotFound: "NOT_FOUND",
    Unauthenticated: "UNAUTHENTICATED",
    Forbidden: "PERMISSION_DENIED",
    NotReady: "FAILED_PRECONDITION",
    OverLimit: "RESOURCE_EXHAUSTED",
    Unavailable: "UNAVAILABLE",
}


def status_of(error: CortexError) -> str:
    """The name of the gRPC status code for `error`."""
    return next((STATUS[kind] for kind in type(error).__mro__ if kind in STATUS), "INTERNAL")


def quoted(value: str, limit: int = 80) -> str:
    """`value` for a message. Status messages travel in headers, so they must stay short."""
    return repr(value if len(value) <= limit else value[:limit] + "…")


def some_of(items: Sequence[object], most: int) -> str:
    """The first few for a message, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message: the nearest choice, or else the first few."""
    by_folded = {choice.casefold(): choice for choice in sorted(choices)}
    if near := difflib.get_close_matches(word[:200].casefold(), by_folded, n=1):
        return f" Did you mean {by_folded[near[0]]!r}?"
    names = list(by_folded.values())
    more = ", …" if len(names) > 12 else "."
    return f" Choose from: {', '.join(names[:12])}{more}" if names else ""
