"""Whether a service may listen where other machines can reach it."""

import ipaddress

from .errors import InvalidInput
from .settings import Settings


def require_safe_host(settings: Settings, name: str = "") -> None:
    """Refuse a host beyond loopback, unless callers must prove who they are or it was asked for."""
    guarded = settings.auth == "oidc" or (name == "talent_runner" and settings.service_token)
    if not (guarded or settings.allow_remote or is_loopback(settings.host)):
        risk = "anyone can sign in as anyone" if settings.auth == "dev" else "nobody has to sign in"
        raise InvalidInput(
            f"CORTEX_HOST={settings.host} would let other machines in, and {risk}. Use 127.0.0.1 "
            "or CORTEX_AUTH=oidc, or set CORTEX_ALLOW_REMOTE=true on a network that you trust."
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
