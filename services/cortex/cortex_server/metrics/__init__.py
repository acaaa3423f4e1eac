"""Prometheus metrics of the runs that this process owns."""

from ..settings import CortexSettings
from .base import Metrics


def open_metrics(settings: CortexSettings) -> Metrics:
    # A private mesh would take the port from, or lose it to, the mesh that it was meant for.
    if settings.metrics_port is None or settings.private:
        return Metrics()
    from .prometheus import Prometheus

    metrics = Prometheus()
    metrics.serve(settings, settings.metrics_port)
    return metrics
