"""Prometheus metrics of the runs that this process carries."""

import contextlib
from collections.abc import Iterable

from cortex.v1.event_pb2 import Event

from ..runlog.writer import RunLog
from ..settings import CortexSettings


class Metrics:
    """These count nothing."""

    def carrying(self, run_log: RunLog) -> contextlib.AbstractContextManager[None]:
        """Encloses a run's time in this process."""
        return contextlib.nullcontext()

    def heard(self, run_log: RunLog, events: Iterable[Event]) -> None:
        """A runner has sent these, which are not yet in the log."""


def open_metrics(settings: CortexSettings) -> Metrics:
    # A private mesh would take the port from, or lose it to, the mesh that it was meant for.
    if settings.metrics_port is None or settings.private:
        return Metrics()
    from .prometheus import Prometheus

    metrics = Prometheus()
    metrics.serve(settings, settings.metrics_port)
    return metrics
