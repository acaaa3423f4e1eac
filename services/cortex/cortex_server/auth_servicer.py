"""`AuthService`."""

import json
from typing import Any

import grpc

from cortex.v1.auth_pb2 import LoginRequest, LoginResponse, WhoAmIRequest, WhoAmIResponse
from cortex.v1.auth_pb2_grpc import AuthServiceServicer
from cortex_common.settings import Settings
from cortex_common.text import scrub
from cortex_common.users import caller_of

Context = grpc.aio.ServicerContext[Any, Any]


class AuthServicer(AuthServiceServicer):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    async def Login(self, request: LoginRequest, context: Context) -> LoginResponse:
        settings = self._settings
        if settings.auth != "dev":
            await context.abort(
                grpc.StatusCode.UNIMPLEMENTED,
                f"Only CORTEX_AUTH=dev signs tokens, and this mesh has {settings.auth}.",
            )
        from cortex_common.auth.tokens import sign

        token, expires_at = sign(settings, settings.auth_secret.get_secret_value(), request.user)
        return LoginResponse(token=token, expires_at=expires_at)

    async def WhoAmI(self, request: WhoAmIRequest, context: Context) -> WhoAmIResponse:
        caller = caller_of(context)
        return WhoAmIResponse(
            sub=caller.sub,
            admin=caller.admin,
            mode=self._settings.auth,
            expires_at=int(caller.expires_at or 0),
            claims={
                scrub(name): scrub(value) if isinstance(value, str) else json.dumps(value)
                for name, value in caller.claims.items()
            },
        )
