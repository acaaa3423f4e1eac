"""Checks an address that somebody typed."""

import re
from urllib.parse import urlsplit


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_addressed = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_addressed and parts.scheme in ("http", "https") and not re.search(r"\s", url)
