"""Asks a service how it is."""

import enum
import os
import socket
import ssl
from contextlib import closing
from typing import Any

import grpc

from cortex._transport import BadCredentials, check_token, open_channel
from cortex_common.errors import InvalidInput

# A proxy in the user's environment is for the internet, and would make every service look dead.
# A channel of its own has no reconnection backoff left over from an earlier probe.
CHANNEL_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


class Health(enum.Enum):
    SERVING = enum.auto()
    NOT_SERVING = enum.auto()
    SILENT = enum.auto()


def connect(address: str, token: str = "") -> grpc.Channel:
    try:
        return open_channel(address, CHANNEL_OPTIONS, check_token(token, "token"))
    except BadCredentials as error:
        raise InvalidInput(str(error)) from None


class Probe:
    """Checks one gRPC service again and again. Connecting costs more than a check does."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._channel: grpc.Channel | None = None

    def check(self, timeout: float) -> Health:
        self._channel = self._channel or connect(self._address)
        found = _ask(self._channel, timeout)
        if found is Health.SILENT:
            self.close()
        return found

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None


def check(address: str, timeout: float) -> Health:
    with connect(address) as channel:
        return _ask(channel, timeout)


def _ask(channel: grpc.Channel, timeout: float) -> Health:
    # Imported here so that the services are already starting while it loads.
    from grpc_health.v1 import health_pb2, health_pb2_grpc

    try:
        stub: Any = health_pb2_grpc.HealthStub(channel)  # Its type stubs list no methods.
        reply = stub.Check(health_pb2.HealthCheckRequest(), timeout=timeout)
    except grpc.RpcError:
        return Health.SILENT
    serving = reply.status == health_pb2.HealthCheckResponse.SERVING
    return Health.SERVING if serving else Health.NOT_SERVING


def check_http(address: str, timeout: float) -> Health:
    import http.client

    try:
        connection = http.client.HTTPConnection(address, timeout=timeout)
        if certificate := os.environ.get("CORTEX_TLS_CERT"):
            tls = _probe_tls(certificate, os.environ.get("CORTEX_TLS_KEY", ""))
            connection = http.client.HTTPSConnection(address, timeout=timeout, context=tls)
        with closing(connection):
            connection.request("GET", "/health")
            status = connection.getresponse().status
    except (OSError, http.client.HTTPException):
        return Health.SILENT
    return Health.SERVING if status == 200 else Health.NOT_SERVING


def _probe_tls(certificate: str, key: str) -> ssl.SSLContext:
    """It trusts the very certificate that the gateway was given, whatever names it bears."""
    tls = ssl.create_default_context(cafile=os.path.expanduser(certificate))
    tls.check_hostname = False
    tls.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    tls.load_cert_chain(os.path.expanduser(certificate), os.path.expanduser(key), password="")
    return tls


def is_listening(address: str) -> bool:
    """Far cheaper than `check`, so a service that is starting can be polled tightly."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=1).close()
    except OSError:
        return False
    return True
