"""Whom an RPC acts for."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from . import tracing
from .errors import Forbidden

OWNER = "owner"
ADMIN_SCOPE = "cortex:admin"
USER_HEADER = "cortex-user"
USER_KEY = re.compile(rf"{OWNER}|[0-9a-f]{{32}}")


@dataclass(frozen=True)
class Caller:
    sub: str
    #: The key that the user's data is kept under. Safe as a file name.
    user: str
    admin: bool
    #: Seconds since the epoch. None without a user's token.
    expires_at: float | None = None
    claims: Mapping[str, Any] = field(default_factory=dict)
    #: Another service of the mesh, acting for the user.
    service: bool = False


def key_of(sub: str, owner_sub: str | None) -> str:
    return OWNER if sub == owner_sub else hashlib.sha256(sub.encode()).hexdigest()[:32]


def caller_of(context: Any) -> Caller:
    """Only the server's interceptor gives a context its caller, so there is no default."""
    caller: Caller = context.caller
    return caller


def user_of(context: Any) -> str:
    """The caller's key, which is safe as a file name. Without sign-in everyone is the owner."""
    return caller_of(context).user


def require_admin(context: Any) -> None:
    if not caller_of(context).admin:
        raise Forbidden(
            f"Only an admin may do this: the owner, or a token with the scope {ADMIN_SCOPE}."
        )


def on_behalf_of(user: str) -> tuple[tuple[str, str], ...]:
    """Metadata for a call from one service to another. It counts beside the service token."""
    return ((USER_HEADER, user), *tracing.onward())
