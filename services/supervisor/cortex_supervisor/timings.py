"""How patient the supervisor is."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from cortex_common.errors import InvalidInput

# A silent service that is working, or waiting for a processor, gets this many times as long.
BUSY_ALLOWANCE = 6


@dataclass(frozen=True)
class Timings:
    """In seconds. `name` is set by CORTEX_<NAME>_SECONDS."""

    health_interval: float = 10
    hang: float = 10
    start: float = 30
    stop: float = 15
    restart_first: float = 0.25
    restart_max: float = 30

    @classmethod
    def from_environment(cls, variables: Mapping[str, str]) -> "Timings":
        # Not pydantic-settings: importing it would delay every cold start.
        values = {}
        for field in dataclasses.fields(cls):
            variable = f"CORTEX_{field.name.upper()}_SECONDS"
            if text := variables.get(variable):
                values[field.name] = _seconds(variable, text)
        return cls(**values)

    @property
    def check(self) -> float:
        """The deadline of one health check. It is short, since stopping may have to wait for it."""
        return min(self.health_interval, 1)

    def next_delay(self, last_delay: float, healthy_for: float) -> float:
        """The wait before a restart: it doubles until a service has stayed up for a while."""
        if healthy_for >= self.restart_max:
            last_delay = 0
        return min(max(self.restart_first, last_delay * 2), self.restart_max)

    def silence(self, elapsed: float, *, busy: bool) -> float:
        """How much of the time that one unanswered check took counts against the service.

        Anything far beyond the check's deadline is time in which the supervisor did not run
        either, as when a laptop sleeps.
        """
        return min(elapsed, 2 * self.check) / (BUSY_ALLOWANCE if busy else 1)


def _seconds(variable: str, text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 86_400:
        raise InvalidInput(f"{variable} is {text!r}. Set it to seconds, above 0 and up to 86400.")
    return seconds
