"""What can be told from an address that somebody typed."""

import ipaddress
import re
import socket
from urllib.parse import urlsplit


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_addressed = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_addressed and parts.scheme in ("http", "https") and not re.search(r"\s", url)


def is_on_this_machine(url: str) -> bool:
    """Whether a connection to it stays here, in which case it must not go through a proxy."""
    try:
        host = (urlsplit(url).hostname or "").removesuffix(".")
        if host == "localhost" or host.endswith(".localhost"):
            return True
        # inet_aton also reads short forms, such as 127.1.
        address = ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))
    except (OSError, ValueError):
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified
