"""Deployment settings that every service reads from `CORTEX_*` variables."""

from typing import Literal, TypeVar

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from cortex._transport import BadCredentials, channel_credentials, check_token

from .errors import InvalidInput
from .own_secrets import SERVICE_TOKEN

DEFAULT_PORTS = {
    "cortex": 50051,
    "talent_runner": 50052,
    "memory": 50053,
    "cognition": 50054,
    "gateway": 2468,
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CORTEX_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    # Not CORTEX_PORT: Kubernetes sets that itself wherever a Service is called "cortex".
    listen_port: int | None = Field(default=None, ge=0, le=65535)
    allow_remote: bool = False
    runner_address: str = f"127.0.0.1:{DEFAULT_PORTS['talent_runner']}"
    memory_address: str = f"127.0.0.1:{DEFAULT_PORTS['memory']}"
    cognition_address: str = f"127.0.0.1:{DEFAULT_PORTS['cognition']}"
    # Callers look a service's name up again when a connection ends, and so find new replicas.
    connection_age_seconds: float | None = Field(default=None, gt=0)
    supervised: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "console"] | None = None

    auth: Literal["none", "dev", "oidc"] = "none"
    auth_secret: SecretStr = SecretStr("")
    auth_token_seconds: int = Field(default=24 * 3600, ge=1, le=10**9)
    auth_issuer: str | None = None
    auth_audience: str | None = None
    auth_jwks_url: str | None = None
    auth_jwks_seconds: float = Field(default=600, gt=0)
    owner_sub: str | None = None
    service_token: SecretStr = SecretStr("")
    # Unset, it depends on `auth`. 0 is no limit.
    rate_per_second: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    rate_burst: int = Field(default=1000, ge=1)

    @field_validator("auth_secret", "service_token")
    @classmethod
    def _trimmed(cls, secret: SecretStr) -> SecretStr:
        """A secret that came from a file often ends in a newline."""
        return SecretStr(secret.get_secret_value().strip())

    @field_validator("runner_address", "memory_address", "cognition_address")
    @classmethod
    def _names_its_scheme(cls, address: str) -> str:
        """gRPC would take a bare list for one host's name, and look it up for ever."""
        if "," in address and not address.startswith(("ipv4:", "ipv6:")):
            raise ValueError("write several addresses like ipv4:10.0.0.1:50052,10.0.0.2:50052")
        return address


SettingsT = TypeVar("SettingsT", bound=Settings)


def read_settings(settings_class: type[SettingsT]) -> SettingsT:
    try:
        settings = settings_class()
        check_token(settings.service_token.get_secret_value(), SERVICE_TOKEN)
        channel_credentials()
        return settings
    except BadCredentials as error:
        raise InvalidInput(str(error)) from None
    except ValidationError as error:
        faults = [f"CORTEX_{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors()]
        raise InvalidInput(" ".join(faults)) from None
