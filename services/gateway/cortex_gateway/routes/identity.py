"""Signing in, and asking who is calling. Cortex decides both."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Depends
from pydantic import AliasChoices, BaseModel, Field

from cortex.v1.auth_pb2 import LoginRequest, WhoAmIRequest, WhoAmIResponse

from ..messages import build, to_json
from ..upstream import AnyCaller, Caller

router = APIRouter(tags=["auth"])
dev_router = APIRouter(tags=["auth"])
_TIMES = ("exp", "iat", "nbf")


async def identify(caller: AnyCaller) -> WhoAmIResponse:
    return await caller.ask(caller.upstream.auth.WhoAmI, WhoAmIRequest())


Identity = Annotated[WhoAmIResponse, Depends(identify)]


def seconds_left(expires_at: int) -> float | None:
    return max(0, expires_at - time.time()) if expires_at else None


class Credentials(BaseModel):
    user: str = Field(validation_alias=AliasChoices("user", "email", "username"), min_length=1)


@dev_router.post("/auth/login", openapi_extra={"security": []})
async def login(credentials: Credentials, caller: AnyCaller) -> dict[str, Any]:
    """A token for any `user`, `email` or `username`. No password is checked."""
    # Without the caller's old token, which may be why it is signing in again.
    nobody = Caller(caller.upstream, "")
    answer = await nobody.ask(
        caller.upstream.auth.Login, build(LoginRequest, credentials.model_dump())
    )
    return {
        "access_token": answer.token,
        "token_type": "bearer",
        "expires_in": round(seconds_left(answer.expires_at) or 0),
    }


@router.get("/auth/verify")
async def verify(identity: Identity) -> dict[str, Any]:
    """Whose token this is."""
    claims: dict[str, Any] = dict(identity.claims)
    claims |= {name: int(claims[name]) for name in _TIMES if claims.get(name, "").isdigit()}
    numbers = {"expires_at": identity.expires_at, "claims": claims}
    return to_json(identity) | {"user_id": identity.sub} | numbers
