"""The metrics themselves, and their HTTP port."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

import prometheus_client as prometheus
import structlog

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event, Turn
from cortex_common.errors import NotReady
from cortex_common.exposure import require_safe_host

from ..runlog.writer import RunLog
from ..settings import CortexSettings
from .base import Metrics

log = structlog.get_logger()
MAX_LABEL_VALUES = 100
_LONGEST_LABEL = 100
_RUN_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800)
_FIRST_TOKEN_SECONDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_TOKEN_KINDS = ("input", "output", "cached", "cache_write", "reasoning")
_STATES = {
    "queued": "Runs that are accepted and have not started.",
    "running": "Runs under way.",
    "waiting": "Runs that wait for a person's approval.",
}


class Prometheus(Metrics):
    def __init__(self) -> None:
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        counter = partial(prometheus.Counter, namespace="cortex", registry=registry)
        histogram = partial(prometheus.Histogram, namespace="cortex", registry=registry)
        self._runs = counter("runs", "Runs that have ended.", ["talent", "status"])
        self._errors = counter("errors", "Runs that have ended in an error.", ["code"])
        self._tokens = counter("tokens", "Tokens of model calls.", ["provider", "model", "kind"])
        self._cost = counter("cost_usd", "Cost of priced model calls.", ["provider", "model"])
        self._duration = histogram(
            "run_duration_seconds", "From request to end.", ["talent"], buckets=_RUN_SECONDS
        )
        self._first_token = histogram(
            "first_token_seconds",
            "From a request to the model's first text or tool call.",
            ["talent"],
            buckets=_FIRST_TOKEN_SECONDS,
        )
        for status, meaning in _STATES.items():
            gauge = prometheus.Gauge(f"cortex_runs_{status}", meaning, registry=registry)
            gauge.set_function(partial(self._count, status))
        self._live: set[RunLog] = set()
        self._unanswered: set[RunLog] = set()
        self._labels: defaultdict[str, set[str]] = defaultdict(set)

    def serve(self, settings: CortexSettings, port: int) -> None:
        """From a thread that ends with the process, so that a drain can still be watched."""
        require_safe_host(settings)
        try:
            server, _ = prometheus.start_http_server(port, settings.host, self.registry)
        except OSError as error:
            raise NotReady(
                f"Cannot serve metrics on port {port} of {settings.host}: {error.strerror}. "
                "Choose another CORTEX_METRICS_PORT."
            ) from None
        log.info("serving metrics", port=server.server_port)

    @contextlib.contextmanager
    def tracking(self, run_log: RunLog) -> Iterator[None]:
        self._live.add(run_log)
        if not run_log.turns:
            self._unanswered.add(run_log)
        try:
            yield
        finally:
            self._live.discard(run_log)
            self._unanswered.discard(run_log)
            # Else another replica, or the next start, will end it and count it.
            if run_log.ended:
                self._ended(run_log.info)

    def observe(self, run_log: RunLog, events: Iterable[Event]) -> None:
        for event in events:
            if run_log in self._unanswered and (event.delta.text or event.turn.role == "assistant"):
                self._unanswered.remove(run_log)
                waited = max(0, time.time() - run_log.info.ts / 1000)
                self._first_token.labels(self._bounded("talent", run_log.name)).observe(waited)
            if event.turn.HasField("usage"):
                self._spent(event.turn)

    def _ended(self, info: RunInfo) -> None:
        talent = self._bounded("talent", info.name)
        self._runs.labels(talent, info.status).inc()
        self._duration.labels(talent).observe(info.runtime_seconds)
        if info.status == "error":
            self._errors.labels(self._bounded("code", info.error_code)).inc()

    def _spent(self, turn: Turn) -> None:
        labels = self._bounded("provider", turn.provider), self._bounded("model", turn.model)
        for kind in _TOKEN_KINDS:
            self._tokens.labels(*labels, kind).inc(max(0, getattr(turn.usage, f"{kind}_tokens")))
        if turn.usage.HasField("cost_usd"):
            self._cost.labels(*labels).inc(max(0, turn.usage.cost_usd))

    def _count(self, status: str) -> int:
        # A copy, since a scrape comes from another thread.
        return sum(run_log.info.status == status for run_log in self._live.copy())

    def _bounded(self, label: str, value: str) -> str:
        """Callers choose models, and every new value is a new series for ever."""
        known, value = self._labels[label], value[:_LONGEST_LABEL]
        if len(known) < MAX_LABEL_VALUES:
            known.add(value)
        return value if value in known else "(other)"
