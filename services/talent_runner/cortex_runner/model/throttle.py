"""Slows every run that shares a key once the provider has rate-limited one of them."""

import asyncio
import time
from functools import lru_cache

from cortex.v1.runner_pb2 import Target
from cortex_runner.settings import runner_settings

MAX_KEYS = 1024
# A long wait may apply to one model alone, so after this the key's other runs find out.
LONGEST_HOLD_SECONDS = 60
EASING = 0.8


class Throttle:
    """Holds calls while it is shut, then lets them out one by one, in the order they came.

    The gap between them doubles whenever the limit is hit again, and shrinks with each answer.
    """

    def __init__(self, first_gap: float) -> None:
        self._first_gap = first_gap
        self._gap = 0.0
        self._opens_at = 0.0
        self._released_at = 0.0
        self._line = asyncio.Lock()

    @property
    def shut_for(self) -> float:
        return max(0, self._opens_at - time.monotonic())

    async def admit(self, patience: float) -> bool:
        """Wait for a turn to call. False if none comes within `patience` seconds."""
        if not self._gap:
            return True
        if self.shut_for > patience:
            return False
        try:
            async with asyncio.timeout(patience), self._line:
                # The limit may be hit again meanwhile.
                while (wait := self._next_turn() - time.monotonic()) > 0:
                    await asyncio.sleep(wait)
                self._released_at = time.monotonic()
        except TimeoutError:
            return False
        return True

    def limited(self, seconds: float) -> None:
        # Calls that were under way together are refused together, which counts once.
        if not self.shut_for:
            self._gap = min(max(self._gap * 2, self._first_gap), self._first_gap * 16)
        self._opens_at = max(self._opens_at, time.monotonic() + min(seconds, LONGEST_HOLD_SECONDS))

    def answered(self) -> None:
        if self._gap and not self.shut_for:
            self._gap = self._gap * EASING if self._gap > self._first_gap / 16 else 0

    def _next_turn(self) -> float:
        return max(self._opens_at, self._released_at + self._gap)


def throttle_for(target: Target) -> Throttle:
    return _throttle(target.api, target.base_url, target.api_key)


@lru_cache(maxsize=MAX_KEYS)
def _throttle(api: str, base_url: str, api_key: str) -> Throttle:
    return Throttle(runner_settings().retry_first_seconds / 4)
