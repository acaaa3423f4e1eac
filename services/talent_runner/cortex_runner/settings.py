"""The talent runner's own `CORTEX_*` settings."""

from functools import cache

from pydantic import Field

from cortex_common.settings import Settings


class RunnerSettings(Settings):
    # Tries of one model call on one provider, the first included.
    retry_attempts: int = Field(default=5, ge=1)
    # The same for a malformed answer, where every try is billed.
    retry_bad_response_attempts: int = Field(default=3, ge=1)
    retry_first_seconds: float = Field(default=0.5, gt=0, allow_inf_nan=False)
    retry_max_seconds: float = Field(default=30, gt=0, allow_inf_nan=False)
    # A run with a backup turns to it sooner than wait longer than this at a stretch.
    fallback_after_seconds: float = Field(default=20, ge=0, allow_inf_nan=False)
    # How long the steps under way may take once the runner is told to stop.
    drain_seconds: float = Field(default=5, ge=0, allow_inf_nan=False)


@cache
def runner_settings() -> RunnerSettings:
    return RunnerSettings()
