"""Spans, which do nothing and import nothing unless an OTLP endpoint is set.

with tracing.span("chat gpt-5", {"gen_ai.operation.name": "chat"}, kind="client") as span:
    span.set({"gen_ai.usage.input_tokens": 12})

Give a span names, ids and counts, never text that a user or a model wrote.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from .spans import Attributes, Kind, Span

if TYPE_CHECKING:
    from .exporting import Tracer

_ENDPOINTS = ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT")
# The others only carry a trace on, or each step of indexing would be a trace of its own.
_FRONT_DOORS = ("cortex", "gateway")
_NO_SPAN = contextlib.nullcontext(Span())
_tracer: "Tracer | None" = None


@contextlib.contextmanager
def exported(service: str) -> Iterator[None]:
    """Encloses a service's life, and sends the last spans at its end."""
    global _tracer
    if not _is_wanted():
        yield
        return
    from .exporting import Tracer

    with contextlib.closing(Tracer(service, begins_traces=service in _FRONT_DOORS)) as _tracer:
        yield


def is_on() -> bool:
    return _tracer is not None


def span(
    name: str,
    attributes: Attributes,
    kind: Kind = "internal",
    headers: Iterable[tuple[str, str | bytes]] | None = None,
) -> contextlib.AbstractContextManager[Span]:
    """A child of the `traceparent` in a call's `headers`, or else of the task's current span."""
    return _tracer.span(name, attributes, kind, headers) if _tracer else _NO_SPAN


def onward() -> tuple[tuple[str, str], ...]:
    """Metadata that makes the current span the parent of a call."""
    return _tracer.onward() if _tracer else ()


def _is_wanted() -> bool:
    def value(name: str) -> str:
        return os.environ.get(name, "").strip().lower()

    refused = value("OTEL_SDK_DISABLED") == "true" or value("OTEL_TRACES_EXPORTER") == "none"
    return any(map(value, _ENDPOINTS)) and not refused
