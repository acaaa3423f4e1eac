"""Opens channels: with TLS if `CORTEX_TLS*` says so, and with a token on every call."""

import os
import re
import ssl
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, cast

import grpc

Options = Sequence[tuple[str, Any]]


class BadCredentials(ValueError):
    """A token or a TLS setting cannot be used. The message never holds a secret."""


def open_channel(
    address: str, options: Options, token: str = "", tls: grpc.ChannelCredentials | None = None
) -> grpc.Channel:
    return cast(grpc.Channel, _open(grpc, address, options, token, tls))


def open_aio_channel(
    address: str, options: Options, token: str = "", tls: grpc.ChannelCredentials | None = None
) -> grpc.aio.Channel:
    return cast(grpc.aio.Channel, _open(grpc.aio, address, options, token, tls))


def check_token(token: str, source: str) -> str:
    token = token.strip()
    if not re.fullmatch(r"[!-~]*", token):
        raise BadCredentials(f"{source}: give the token alone, in ASCII and with no spaces.")
    return token


def channel_credentials() -> grpc.ChannelCredentials | None:
    authority, identity = _authority("CORTEX_TLS_CA"), _identity()
    if authority or identity or _asked_for_tls():
        return grpc.ssl_channel_credentials(authority, *(identity or ()))
    return None


def server_credentials() -> grpc.ServerCredentials | None:
    clients, identity = _authority("CORTEX_TLS_CLIENT_CA"), _identity()
    if identity:
        return grpc.ssl_server_credentials([identity], clients, require_client_auth=bool(clients))
    if clients or channel_credentials():
        raise BadCredentials("To serve with TLS, set CORTEX_TLS_CERT and CORTEX_TLS_KEY as well.")
    return None


def _open(
    api: Any, address: str, options: Options, token: str, tls: grpc.ChannelCredentials | None
) -> object:
    if tls := tls or channel_credentials():
        if name := os.environ.get("CORTEX_TLS_SERVER_NAME"):
            options = (*options, ("grpc.ssl_target_name_override", name))
        channel = api.secure_channel(address, tls, options)
    else:
        channel = api.insecure_channel(address, options)
    return _SignedChannel(channel, token) if token else channel


def _asked_for_tls() -> bool:
    word = os.environ.get("CORTEX_TLS", "").lower()
    if word not in ("", "0", "false", "off", "1", "true", "on"):
        raise BadCredentials(f"CORTEX_TLS is {word!r}. Set it to true or false.")
    return word in ("1", "true", "on")


def _authority(variable: str) -> bytes | None:
    """Python's `ssl` reads the files first, because gRPC would not say what is wrong with one."""
    if not (path := _path(variable)):
        return None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
        return Path(path).read_bytes()
    except OSError as error:
        raise BadCredentials(f"{variable}: name a PEM file of certificates. ({error})") from None


def _identity() -> tuple[bytes, bytes] | None:
    key, chain = _path("CORTEX_TLS_KEY"), _path("CORTEX_TLS_CERT")
    if not (key or chain):
        return None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(chain, key, password="")
        return Path(key).read_bytes(), Path(chain).read_bytes()
    except OSError as error:
        raise BadCredentials(
            "CORTEX_TLS_CERT and CORTEX_TLS_KEY: name the PEM files of a certificate and of its "
            f"key, which has no passphrase. ({error})"
        ) from None


def _path(variable: str) -> str:
    return os.path.expanduser(os.environ.get(variable, ""))


class _SignedChannel:
    """gRPC's call credentials need TLS, and its interceptors cost a task for every call."""

    def __init__(self, channel: Any, token: str) -> None:
        self._channel = channel
        self._header = ("authorization", f"Bearer {token}")

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._channel, name)
        if name.startswith(("unary_", "stream_")):
            return lambda *args, **kwargs: _SignedMethod(member(*args, **kwargs), self._header)
        return member

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._channel.close()


class _SignedMethod:
    def __init__(self, method: Callable[..., Any], header: tuple[str, str]) -> None:
        self._method, self._header = method, header

    def __call__(self, *args: Any, metadata: Options | None = None, **kwargs: Any) -> Any:
        if not (metadata and any(key == "authorization" for key, _ in metadata)):
            metadata = (*(metadata or ()), self._header)
        return self._method(*args, metadata=metadata, **kwargs)

    def __getattr__(self, name: str) -> "_SignedMethod":
        """`future` and `with_call`."""
        return _SignedMethod(getattr(self._method, name), self._header)
