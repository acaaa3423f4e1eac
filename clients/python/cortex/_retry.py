"""Decides whether a failed call is made again, and when."""

import random
import time
from typing import Any

import grpc

from cortex._channels import CONNECT_SECONDS, Channels
from cortex._errors import CortexError

FIRST_PAUSE = 0.05
LONGEST_PAUSE = 1.0
# A stream that lasted this long was connected, even if it had nothing to say.
SETTLED_SECONDS = 2 * CONNECT_SECONDS

Codes = frozenset[grpc.StatusCode]
# A server that stops cancels its calls; one that dies leaves them unavailable.
BROKEN = frozenset({grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED})
# For a call that must not take effect twice. One that never left is still made again.
ONCE: Codes = frozenset()


class Retry:
    """The attempts at one call. Each outage may last `patience` seconds."""

    def __init__(
        self,
        channels: Channels[Any],
        patience: float,
        codes: Codes = BROKEN,
        *,
        stream: bool = False,
    ) -> None:
        self._channels = channels
        self._patience = patience
        self._codes = codes
        self._stream = stream
        self._attempt_began = time.monotonic()
        self._outage_began: float | None = None
        self._pause = FIRST_PAUSE

    def answered(self) -> None:
        """The mesh sent something new, so any outage is over."""
        self._channels.reached = True
        self._outage_began = None
        self._pause = FIRST_PAUSE

    def pause_after(self, code: grpc.StatusCode, details: str | None) -> float:
        """The seconds to wait before the next attempt. Raises if there is to be none."""
        now = time.monotonic()
        unsent = _never_connected(code, details or "")
        if not unsent:
            self._channels.reached = True
            if self._stream and now - self._attempt_began > SETTLED_SECONDS:
                self.answered()
        if self._outage_began is None:
            self._outage_began = now
        left = self._outage_began + self._patience - now
        worth_it = self._channels.reached if unsent else code in self._codes
        if not worth_it or left <= 0 or self._channels.closed:
            raise CortexError(self._explain(unsent, code, details), code)
        # The jitter keeps many watchers of one mesh from coming back in step.
        pause = min(self._pause * random.uniform(0.5, 1), left)
        self._pause = min(self._pause * 2, LONGEST_PAUSE)
        self._attempt_began = now + pause
        self._channels.relocate()
        return pause

    def _explain(self, unsent: bool, code: grpc.StatusCode, details: str | None) -> str:
        if unsent:
            return (
                f"Cannot reach Cortex at {self._channels.address}. Check the address, or start a "
                f"mesh with `cortex up`. ({details})"
            )
        return details or code.name


def _never_connected(code: grpc.StatusCode, details: str) -> bool:
    """gRPC tells a call that never left from a broken one by its wording alone."""
    return code is grpc.StatusCode.UNAVAILABLE and details.lower().startswith(
        ("failed to connect", "dns resolution failed", "errors resolving")
    )
