"""Choosing as many of the best items as an answer has room for."""

import bisect
import math
from collections.abc import Iterable

from cortex.v1.cognition_pb2 import ContextItem

# Stock clients refuse more than 4 MiB. The rest is for the items' framing.
_RESPONSE_BYTES = 4 * 1024 * 1024 - 4096
_CUT_MARK = "…"


def estimate_tokens(text: str) -> int:
    """A token for four ASCII characters, and one for any other character."""
    plain = len(text.encode("ascii", "ignore"))
    return math.ceil(plain / 4) + len(text) - plain


def fit(items: Iterable[ContextItem], limit: int, max_tokens: int) -> list[ContextItem]:
    """The best items that fit. The very best is cut short rather than passed over."""
    chosen: list[ContextItem] = []
    tokens_left = max_tokens or math.inf
    bytes_left = _RESPONSE_BYTES
    for item in items:
        if not chosen and estimate_tokens(item.content) > tokens_left:
            return [_cut(item, max_tokens)]
        tokens, size = estimate_tokens(item.content), item.ByteSize()
        if tokens <= tokens_left and size <= bytes_left:
            chosen.append(item)
            tokens_left -= tokens
            bytes_left -= size
        if len(chosen) == limit:
            break
    return chosen


def _cut(item: ContextItem, tokens: int) -> ContextItem:
    text = item.content
    too_long = bisect.bisect_right(
        range(len(text)), tokens, key=lambda length: estimate_tokens(text[:length] + _CUT_MARK)
    )
    cut = ContextItem()
    cut.CopyFrom(item)
    cut.content = text[: too_long - 1] + _CUT_MARK
    return cut
