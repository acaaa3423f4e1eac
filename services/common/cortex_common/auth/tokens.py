"""Signs and checks users' tokens. Imported only when sign-in is on, since PyJWT loads slowly."""

import time
import warnings
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

import jwt

from ..errors import InvalidInput, Unauthenticated
from ..settings import Settings
from ..users import ADMIN_SCOPE, OWNER, Caller, key_of
from .jwks import IssuerKeys

_CACHED_TOKENS = 4096
_LONGEST_SUB = 255
_LAST_SECOND = 253_402_300_799  # Of the year 9999.
# An issuer's clock may run a little ahead of ours. Expiry gets no such allowance.
_SKEW_SECONDS = 30
EXPIRED = "The token has expired. Sign in again."
_FAULTS: dict[type[Exception], str] = {
    jwt.ExpiredSignatureError: EXPIRED,
    jwt.ImmatureSignatureError: "The token is not valid yet. Check the clocks.",
    jwt.InvalidIssuerError: "The token's `iss` is not CORTEX_AUTH_ISSUER.",
    jwt.InvalidAudienceError: "The token's `aud` does not hold CORTEX_AUTH_AUDIENCE.",
    jwt.InvalidSignatureError: "The token's signature is wrong. Sign in again.",
}

# The gate logs a short secret once, at the start.
warnings.filterwarnings("ignore", message="The HMAC key is")


def sign(settings: Settings, secret: str, sub: str, *, admin: bool = False) -> tuple[str, int]:
    """A `dev` token, and when it expires."""
    if not (sub.strip() and len(sub) <= _LONGEST_SUB and sub.isprintable()):
        raise InvalidInput(f"user: give a name of 1 to {_LONGEST_SUB} printable characters.")
    now = int(time.time())
    expires_at = now + settings.auth_token_seconds
    claims = {"sub": sub, "iat": now, "exp": expires_at, "scope": ADMIN_SCOPE if admin else None}
    claims |= {"iss": settings.auth_issuer, "aud": settings.auth_audience}
    return jwt.encode({k: v for k, v in claims.items() if v}, secret, "HS256"), expires_at


class _Verified(NamedTuple):
    caller: Caller
    kid: str
    key: jwt.PyJWK | None


class Verifier:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._cache: OrderedDict[str, _Verified] = OrderedDict()
        self._keys: IssuerKeys | None = None
        # An issuer may let people choose their `sub`, so there nobody is the owner by default.
        self._owner_sub = settings.owner_sub or (OWNER if settings.auth == "dev" else None)
        self._algorithm = "HS256"
        if settings.auth == "oidc":
            self._algorithm = "RS256"
            self._keys = IssuerKeys(
                settings.auth_issuer or "", settings.auth_jwks_url, settings.auth_jwks_seconds
            )

    async def caller(self, token: str) -> Caller:
        verified = self._cache.get(token)
        # Whenever the keys have been fetched anew, the signature is checked again.
        if not verified or (self._keys and self._keys.known(verified.kid) is not verified.key):
            verified = self._cache[token] = await self._verify(token)
            if len(self._cache) > _CACHED_TOKENS:
                self._cache.popitem(last=False)
        if time.time() >= (verified.caller.expires_at or 0):
            raise Unauthenticated(EXPIRED)
        return verified.caller

    async def _verify(self, token: str) -> _Verified:
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") != self._algorithm:
                raise Unauthenticated(f"The token is not signed with {self._algorithm}.")
            kid, key = header.get("kid", ""), None
            if self._keys and not (key := await self._keys.find(kid)):
                raise Unauthenticated("The token's `kid` names none of the issuer's keys.")
            return _Verified(self._caller(self._decode(token, key)), kid, key)
        except jwt.MissingRequiredClaimError as error:
            raise Unauthenticated(f"The token has no `{error.claim}` claim.") from None
        except (jwt.PyJWTError, ValueError, TypeError, OverflowError, RecursionError) as error:
            fault = _FAULTS.get(type(error), "The token is not a valid JWT. Sign in again.")
            raise Unauthenticated(fault) from None

    def _decode(self, token: str, key: jwt.PyJWK | None) -> dict[str, Any]:
        settings = self._settings
        return jwt.decode(
            token,
            key or settings.auth_secret.get_secret_value(),
            algorithms=[self._algorithm],
            issuer=settings.auth_issuer,
            audience=settings.auth_audience,
            leeway=_SKEW_SECONDS,
            options={"require": ["exp", "sub"], "verify_aud": bool(settings.auth_audience)},
        )

    def _caller(self, claims: Mapping[str, Any]) -> Caller:
        sub = claims["sub"]
        if not (isinstance(sub, str) and sub):
            raise Unauthenticated("The token's `sub` is empty.")
        user = key_of(sub, self._owner_sub)
        admin = user == OWNER or _grants_admin(claims)
        return Caller(sub, user, admin, min(float(claims["exp"]), _LAST_SECOND), claims)


def _grants_admin(claims: Mapping[str, Any]) -> bool:
    """Issuers differ on the claim's name, and on whether it is a list or words in a string."""
    grants = (claims.get(name) for name in ("scope", "scp", "permissions"))
    lists = (grant.split() if isinstance(grant, str) else grant for grant in grants)
    return any(isinstance(scopes, list) and ADMIN_SCOPE in scopes for scopes in lists)
