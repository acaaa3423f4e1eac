"""Decides who a caller is from its metadata, and whether it may call now."""

import hmac
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import structlog

from ..errors import InvalidInput, OverLimit, Unauthenticated
from ..settings import Settings
from ..users import OWNER, USER_HEADER, USER_KEY, Caller
from .rates import Buckets

if TYPE_CHECKING:
    from .tokens import Verifier

log = structlog.get_logger()
_DEFAULT_RATE = 50.0
_THE_OWNER = Caller(OWNER, OWNER, admin=True)
_HOW_TO_SIGN_IN = {
    "dev": "`cortex token USER` prints one",
    "oidc": "Get one from the deployment's issuer",
}


class Gate:
    """Cortex takes users, the runner takes services, and memory and cognition take both."""

    def __init__(self, name: str, settings: Settings) -> None:
        check_settings(name, settings)
        self._mode = settings.auth
        self._service_token = settings.service_token.get_secret_value().encode()
        self._takes_services = name != "cortex"
        self._takes_users = name != "talent_runner"
        self._verifier: Verifier | None = None
        if self._takes_users and settings.auth != "none":
            from . import tokens

            self._verifier = tokens.Verifier(settings)
        rate = settings.rate_per_second
        if rate is None and settings.auth != "none":
            rate = _DEFAULT_RATE
        self._buckets = Buckets(rate, settings.rate_burst) if rate and self._takes_users else None

    async def identify(self, metadata: Iterable[tuple[str, str]]) -> Caller:
        headers = dict(metadata)
        scheme, _, token = headers.get("authorization", "").partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        named = headers.get(USER_HEADER)
        if self._takes_services and self._service_token:
            if hmac.compare_digest(token.encode(errors="replace"), self._service_token):
                return self._service_for(named)
            if not self._takes_users:
                raise Unauthenticated(
                    "The talent runner takes only CORTEX_SERVICE_TOKEN. Call Cortex instead, or "
                    "give every service the same token."
                )
        if self._verifier:
            if not token:
                raise Unauthenticated(
                    f"This call needs a token. {_HOW_TO_SIGN_IN[self._mode]}; pass it in "
                    "CORTEX_TOKEN or --token, or as `authorization: Bearer TOKEN`."
                )
            return await self._verifier.caller(token)
        # Taking this for the owner would mix another user's data into the owner's.
        if self._takes_services and self._takes_users and named not in (None, OWNER):
            raise Unauthenticated(
                f"{USER_HEADER} counts only beside CORTEX_SERVICE_TOKEN. Give every service the "
                "same token."
            )
        return _THE_OWNER

    def count(self, caller: Caller) -> None:
        """A service's calls are not counted: the user's call that caused them was."""
        buckets = self._buckets
        if buckets and not caller.service and (wait := buckets.take(caller.user, time.monotonic())):
            raise OverLimit(
                f"Over the rate limit of {buckets.per_second:g} calls a second for each user, in "
                f"bursts of up to {buckets.burst} (CORTEX_RATE_PER_SECOND, CORTEX_RATE_BURST). "
                f"Try again in {max(wait, 0.1):.1f} s."
            )

    def _service_for(self, user: str | None) -> Caller:
        # Where there are several users, a call that forgot to name one must not reach the owner's.
        if user is None and not self._verifier:
            user = OWNER
        if user is None or not USER_KEY.fullmatch(user):
            raise InvalidInput(
                f"{USER_HEADER}: beside the service token, name a user: `{OWNER}`, or the first 32 "
                "hex digits of the SHA-256 of a `sub`."
            )
        return Caller(user, user, admin=True, service=True)


def check_settings(name: str, settings: Settings) -> None:
    if settings.auth == "none":
        return
    needs = {}
    # Memory calls nobody, so it can serve users without one.
    if name != "memory" and not settings.service_token:
        needs["CORTEX_SERVICE_TOKEN"] = "one long random string for all services"
    if name != "talent_runner" and settings.auth == "dev":
        if not settings.auth_secret:
            needs["CORTEX_AUTH_SECRET"] = "32 or more random characters, the same for all services"
        elif len(settings.auth_secret) < 32:
            log.warning("CORTEX_AUTH_SECRET is easy to guess. Use 32 or more random characters.")
    if name != "talent_runner" and settings.auth == "oidc":
        if not settings.auth_issuer:
            needs["CORTEX_AUTH_ISSUER"] = "the tokens' `iss`, like https://example.auth0.com/"
        if not settings.auth_audience:
            needs["CORTEX_AUTH_AUDIENCE"] = "the tokens' `aud`"
        source = settings.auth_jwks_url or settings.auth_issuer
        if source and not source.startswith(("https://", "http://")):
            needs["CORTEX_AUTH_JWKS_URL"] = "the https:// URL of the issuer's keys"
    if needs:
        fixes = " ".join(f"Set {variable} to {what}." for variable, what in needs.items())
        raise InvalidInput(f"CORTEX_AUTH={settings.auth} lacks a setting. {fixes}")
