"""Deployment settings that every service reads from `CORTEX_*` variables."""

from typing import Literal

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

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
    supervised: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "console"] | None = None
