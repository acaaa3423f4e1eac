"""An OpenID issuer on loopback: it publishes keys, and signs good and bad tokens."""

import base64
import hmac
import json
import time
import uuid

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from .http_server import HttpServer

AUDIENCE = "https://cortex.test"


class Issuer(HttpServer):
    def __init__(self, discovery=True):
        super().__init__(self._answer)
        self.url += "/"
        self.keys = {}
        self.fetches = 0
        self.down = False
        self._discovery = discovery
        self.rotate()

    def env(self):
        return {
            "CORTEX_AUTH": "oidc",
            "CORTEX_AUTH_ISSUER": self.url,
            "CORTEX_AUTH_AUDIENCE": AUDIENCE,
        }

    def rotate(self):
        """Sign with a new key from now on. The old ones stay published until removed."""
        self.kid = uuid.uuid4().hex
        self.keys[self.kid] = _new_key()

    def token(self, sub, kid=None, **claims):
        """A claim of None is left out."""
        headers = {"kid": kid or self.kid}
        return jwt.encode(self._claims(sub, claims), self.keys[self.kid], "RS256", headers)

    def bad_tokens(self, sub):
        """Tokens that must be refused, by what is wrong with them."""
        claims, header = self._claims(sub, {}), {"kid": self.kid}
        pem = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
        public = self.keys[self.kid].public_key().public_bytes(*pem)
        # By hand, since PyJWT will not use a public key as a secret.
        signed = b".".join(
            _base64(json.dumps(part).encode()) for part in ({"alg": "HS256", **header}, claims)
        )
        confused = signed + b"." + _base64(hmac.digest(public, signed, "sha256"))
        return {
            "not a JWT": "letmein",
            "expired": self.token(sub, exp=int(time.time()) - 1),
            "no expiry": self.token(sub, exp=None),
            "not valid yet": self.token(sub, nbf=int(time.time()) + 1800),
            "wrong issuer": self.token(sub, iss="https://other.test/"),
            "wrong audience": self.token(sub, aud="https://other.test"),
            "no audience": self.token(sub, aud=None),
            "no sub": self.token(None),
            "wrong key": jwt.encode(claims, _new_key(), "RS256", header),
            "alg none": jwt.encode(claims, None, "none", header),
            "HS256 with the public key": confused.decode(),
        }

    def _claims(self, sub, changes):
        claims = {"sub": sub, "iss": self.url, "aud": AUDIENCE, "exp": int(time.time()) + 3600}
        return {name: value for name, value in (claims | changes).items() if value is not None}

    def _answer(self, request, body):
        status, document = self._document(request.path)
        return status, json.dumps(document).encode()

    def _document(self, path):
        if self.down:
            return 503, {}
        if self._discovery and path == "/.well-known/openid-configuration":
            return 200, {"jwks_uri": f"{self.url}keys"}
        if path != ("/keys" if self._discovery else "/.well-known/jwks.json"):
            return 404, {}
        self.fetches += 1
        as_jwk = jwt.algorithms.RSAAlgorithm.to_jwk
        keys = [as_jwk(key.public_key(), True) | {"kid": kid} for kid, key in self.keys.items()]
        return 200, {"keys": keys}


def _new_key():
    return rsa.generate_private_key(65537, 2048)


def _base64(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=")
