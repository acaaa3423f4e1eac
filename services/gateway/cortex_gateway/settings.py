"""The gateway's own `CORTEX_*` settings."""

from pydantic import PositiveFloat, PositiveInt

from cortex_common.settings import DEFAULT_PORTS, Settings


class GatewaySettings(Settings):
    address: str = f"127.0.0.1:{DEFAULT_PORTS['cortex']}"
    # Both are comma-separated.
    allowed_hosts: str = ""
    cors_origins: str = ""
    # Room for Cortex's largest request, once its attachments are in base64.
    max_body_bytes: PositiveInt = 36 * 2**20
    heartbeat_seconds: PositiveFloat = 15
    gateway_timeout_seconds: PositiveFloat = 300
    tls_cert: str = ""
    tls_key: str = ""
    tls_client_ca: str = ""
