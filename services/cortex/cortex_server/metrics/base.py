"""What runs report to the metrics."""

import contextlib
from collections.abc import Iterable

from cortex.v1.event_pb2 import Event

from ..runlog.writer import RunLog


class Metrics:
    """These count nothing."""

    def tracking(self, run_log: RunLog) -> contextlib.AbstractContextManager[None]:
        """Encloses a run's time in this process."""
        return contextlib.nullcontext()

    def observe(self, run_log: RunLog, events: Iterable[Event]) -> None:
        """A runner has sent these, which are not yet in the log."""
