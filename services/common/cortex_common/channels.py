"""Channels from one service to another."""

import grpc

from cortex._transport import open_aio_channel

from . import own_secrets

# Follows the name of a service that answered UNAUTHENTICATED.
TOKEN_REFUSED = "refused the service token. Give every service the same CORTEX_SERVICE_TOKEN."
_OPTIONS = [
    # An assignment holds a whole session, images included.
    ("grpc.max_send_message_length", -1),
    ("grpc.max_receive_message_length", -1),
    # gRPC's own backoff grows to two minutes, and a restarted sibling is back within seconds.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.enable_http_proxy", 0),
    # Retries would keep a copy of everything sent. Callers retry from the log instead.
    ("grpc.enable_retries", 0),
    # Spread calls over every replica that the name resolves to.
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    # A machine that vanishes closes no connection.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
]


def connect(address: str) -> grpc.aio.Channel:
    """Each call carries the service token, unless it has an `authorization` of its own."""
    return open_aio_channel(address, _OPTIONS, own_secrets.service_token())


def connect_unsigned(address: str) -> grpc.aio.Channel:
    """For passing on strangers' calls, which must never gain the service token."""
    return open_aio_channel(address, _OPTIONS)
