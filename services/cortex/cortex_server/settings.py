"""The Cortex service's own `CORTEX_*` settings."""

import os
from pathlib import Path

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from cortex_common.settings import Settings

MIB = 2**20


class CortexSettings(Settings):
    talents: str = ""
    gateway_url: str = ""
    metrics_port: int | None = Field(default=None, ge=0, le=65535)

    max_prompt_bytes: PositiveInt = MIB
    max_request_bytes: PositiveInt = 24 * MIB
    max_json_depth: PositiveInt = 64
    max_tool_result_bytes: PositiveInt = 256 * 1024
    max_turns: PositiveInt = 25
    max_handoffs: NonNegativeInt = 10
    max_running: PositiveInt = 1_000
    max_queued: NonNegativeInt = 10_000
    max_waiting: PositiveInt = 1_000
    max_history_images: PositiveInt = 8
    max_history_image_bytes: PositiveInt = 12 * MIB
    min_free_bytes: NonNegativeInt = MIB

    run_timeout_seconds: PositiveFloat = 600
    tool_timeout_seconds: PositiveFloat = 120
    silence_timeout_seconds: PositiveFloat = 300
    # Under the time that the supervisor allows a service to stop.
    drain_seconds: NonNegativeFloat = 5

    schedules: bool = True
    # Set by the supervisor in a mesh that one command started for itself.
    private: bool = False
    schedule_poll_seconds: PositiveFloat = 15
    segment_quiet_seconds: NonNegativeFloat = 120
    catch_up_days: int = Field(default=7, ge=1, le=3660)
    think_concurrency: PositiveInt = 8

    max_import_bytes: PositiveInt = 8192 * MIB
    import_quiet_seconds: NonNegativeFloat = 5
    import_daily_segments: NonNegativeInt = 24
    import_daily_characters: NonNegativeInt = 400_000

    recall_max_tokens: NonNegativeInt = 2000
    recall_timeout_seconds: PositiveFloat = 2
    watch_files: bool = True

    database_url: str = Field(default="", repr=False)
    database_connections: PositiveInt = 8
    nats_url: str = Field(default="", repr=False)
    lease_seconds: float = Field(default=10, ge=1)

    daily_max_tokens: NonNegativeInt | None = None
    daily_max_cost_usd: NonNegativeFloat | None = None

    @property
    def has_daily_budget(self) -> bool:
        return self.daily_max_tokens is not None or self.daily_max_cost_usd is not None

    @property
    def talent_dirs(self) -> list[Path]:
        return [Path(entry).expanduser() for entry in self.talents.split(os.pathsep) if entry]
