"""An issuer's public keys: fetched when first needed, and followed as they rotate."""

import asyncio
import json
import time
import urllib.request
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

import jwt
import structlog

from ..errors import Unavailable
from ..exposure import is_loopback
from .rates import Buckets

log = structlog.get_logger()
_FETCH_SECONDS = 5
_LARGEST_DOCUMENT = 2**20


class IssuerKeys:
    def __init__(self, issuer: str, url: str | None, max_age: float) -> None:
        self._issuer, self._url, self._max_age = issuer.rstrip("/"), url, max_age
        self._keys: dict[str, jwt.PyJWK] = {}
        self._stale_at = 0.0
        self._failed = False
        self._fetching: asyncio.Task[None] | None = None
        # Anyone can send an unknown `kid`, and must not be able to flood the issuer with it.
        self._fetches = Buckets(per_second=0.2, burst=5)

    def known(self, kid: str) -> jwt.PyJWK | None:
        """Never waits. Keys that are old still serve while new ones are fetched."""
        if time.monotonic() >= self._stale_at:
            self._refresh()
        if not kid and len(self._keys) == 1:
            return next(iter(self._keys.values()))
        return self._keys.get(kid)

    async def find(self, kid: str) -> jwt.PyJWK | None:
        if key := self.known(kid):
            return key
        if fetching := self._refresh():
            # Others wait for the same fetch, so a caller that leaves must not cancel it.
            await asyncio.shield(fetching)
        if not (key := self.known(kid)) and self._failed and not self._keys:
            raise Unavailable(
                "Cannot check tokens: the issuer's keys could not be fetched. Try again, and see "
                "the log and CORTEX_AUTH_JWKS_URL if it lasts."
            )
        return key

    def _refresh(self) -> asyncio.Task[None] | None:
        if not self._fetching and not self._fetches.take("", time.monotonic()):
            self._fetching = asyncio.create_task(self._fetch())
        return self._fetching

    async def _fetch(self) -> None:
        try:
            self._keys = await asyncio.to_thread(self._download)
            self._failed = False
        except (OSError, HTTPException, ValueError, jwt.PyJWTError) as error:
            self._failed = True
            log.warning("cannot fetch keys", url=self._url or self._issuer, error=str(error))
        finally:
            wait = min(self._max_age, 5) if self._failed else self._max_age
            self._stale_at = time.monotonic() + wait
            self._fetching = None

    def _download(self) -> dict[str, jwt.PyJWK]:
        listed = _get(self._url or self._discover()).get("keys")
        usable = [key for key in listed if _signs_rs256(key)] if isinstance(listed, list) else []
        return {key.key_id or "": key for key in jwt.PyJWKSet(usable).keys}

    def _discover(self) -> str:
        try:
            return str(_get(f"{self._issuer}/.well-known/openid-configuration")["jwks_uri"])
        except (OSError, ValueError, KeyError):
            return f"{self._issuer}/.well-known/jwks.json"


def _signs_rs256(key: object) -> bool:
    return (
        isinstance(key, dict)
        and key.get("kty") == "RSA"
        and key.get("use", "sig") == "sig"
        and key.get("alg", "RS256") == "RS256"
    )


def _get(url: str) -> dict[str, Any]:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise ValueError(f"{url} is not an HTTP URL")
    proxies = urllib.request.ProxyHandler({} if is_loopback(parts.hostname or "") else None)
    # Some issuers' firewalls turn urllib's own name away.
    request = urllib.request.Request(url, headers={"User-Agent": "cortex"})
    with urllib.request.build_opener(proxies).open(request, timeout=_FETCH_SECONDS) as response:
        document = json.loads(response.read(_LARGEST_DOCUMENT))
    if not isinstance(document, dict):
        raise ValueError(f"{url} does not hold a JSON object")
    return document
