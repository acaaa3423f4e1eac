"""Lists in pages. A token holds a position, so writes between pages cause no gap or repeat."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

from .errors import InvalidInput

T = TypeVar("T")


def size_of(page_size: int, default: int, most: int) -> int:
    """A size above `most` is taken as `most`."""
    if page_size < 0:
        raise InvalidInput(f"page_size: it is negative. Use 1 to {most:,}.")
    return min(page_size or default, most)


def position_in(token: str, parse: Callable[[str], T]) -> T | None:
    """None for the first page. `parse` raises `ValueError` for what is not its list's token."""
    try:
        return parse(token) if token else None
    except ValueError:
        raise InvalidInput(
            "page_token: pass the previous answer's next_page_token unchanged, or none."
        ) from None


def first_page(items: Sequence[T], size: int, token_of: Callable[[T], str]) -> tuple[list[T], str]:
    """At most `size` items, and the next page's token if that leaves any out."""
    return list(items[:size]), token_of(items[size - 1]) if len(items) > size else ""


async def all_pages(ask: Callable[[Any], Awaitable[T]], request: Any) -> AsyncIterator[T]:
    """Each answer to a listing `request`, whose `page_token` is moved on."""
    while True:
        page: Any = await ask(request)
        yield page
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token
