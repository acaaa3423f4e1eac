"""Whom an RPC acts for."""

from typing import Any

import grpc

OWNER = "owner"


def user_of(context: "grpc.aio.ServicerContext[Any, Any]") -> str:
    """The caller's key, which is safe as a file name. Without sign-in everyone is the owner."""
    return OWNER


def on_behalf_of(user: str) -> tuple[tuple[str, str], ...]:
    """Metadata for a call from one service to another."""
    return (("cortex-user", user),)
