"""Real spans, sent over OTLP.

Neither the provider nor the current span is OpenTelemetry's global one. Model SDKs and the MCP
library trace themselves through those, and could record prompts or pass our ids to others.
"""

import contextlib
import os
import threading
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from opentelemetry import trace
from opentelemetry.context import Context
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import SpanLimits, TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, SpanExporter
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from ..errors import InvalidInput, quoted
from .spans import Attributes, Kind, Span

_PROTOCOLS = ("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL")
_FLUSH_SECONDS = 2
_LONGEST_TEXT = 256
_W3C = TraceContextTextMapPropagator()
_NO_PARENT = Context()
_current = ContextVar("span", default=_NO_PARENT)


class Tracer:
    def __init__(self, service: str, begins_traces: bool) -> None:
        self._begins_traces = begins_traces
        # One environment starts every service, so OTEL_SERVICE_NAME cannot name each.
        family = os.environ.get("OTEL_SERVICE_NAME") or "cortex"
        self._provider = TracerProvider(
            resource=Resource.create({"service.name": service, "service.namespace": family}),
            span_limits=SpanLimits(max_span_attribute_length=_LONGEST_TEXT),
            shutdown_on_exit=False,
        )
        self._provider.add_span_processor(BatchSpanProcessor(_exporter()))
        self._tracer = self._provider.get_tracer("cortex")

    @contextlib.contextmanager
    def span(
        self,
        name: str,
        attributes: Attributes,
        kind: Kind,
        headers: Iterable[tuple[str, str | bytes]] | None,
    ) -> Iterator[Span]:
        parent = _current.get() if headers is None else _parent_in(headers)
        if not (parent or self._begins_traces):
            yield Span()
            return
        real = self._tracer.start_span(name[:_LONGEST_TEXT], parent, trace.SpanKind[kind.upper()])
        span = _Recorded(real)
        span.set(attributes)
        token = _current.set(trace.set_span_in_context(real, _NO_PARENT))
        try:
            yield span
        except Exception as error:
            span.fail(type(error).__name__)
            raise
        finally:
            _current.reset(token)
            real.end()

    def onward(self) -> tuple[tuple[str, str], ...]:
        headers: dict[str, str] = {}
        _W3C.inject(headers, _current.get())
        return tuple(headers.items())

    def close(self) -> None:
        """A collector that is down must not hold up a shutdown."""
        flushing = threading.Thread(target=self._provider.shutdown, daemon=True)
        flushing.start()
        flushing.join(_FLUSH_SECONDS)


class _Recorded(Span):
    def __init__(self, real: trace.Span) -> None:
        self._real, self._failed = real, False

    def set(self, attributes: Attributes) -> None:
        self._real.set_attributes(
            {key: value for key, value in attributes.items() if value is not None and value != ""}
        )

    def rename(self, name: str) -> None:
        self._real.update_name(name)

    def fail(self, code: str) -> None:
        if not self._failed:
            self._failed = True
            self._real.set_attribute("error.type", code)
            self._real.set_status(trace.StatusCode.ERROR)


def _parent_in(headers: Iterable[tuple[str, str | bytes]]) -> Context:
    wanted = {key: value for key, value in headers if key in _W3C.fields}
    return _W3C.extract({k: v for k, v in wanted.items() if isinstance(v, str)}, _NO_PARENT)


def _exporter() -> SpanExporter:
    variable = next(filter(os.environ.get, _PROTOCOLS), _PROTOCOLS[-1])
    protocol = os.environ.get(variable, "").strip() or "http/protobuf"
    if protocol == "http/protobuf":
        from opentelemetry.exporter.otlp.proto.http import trace_exporter as over_http

        return over_http.OTLPSpanExporter()
    if protocol == "grpc":
        from opentelemetry.exporter.otlp.proto.grpc import trace_exporter as over_grpc

        return over_grpc.OTLPSpanExporter()
    raise InvalidInput(f"{variable} is {quoted(protocol)}. Set it to http/protobuf or grpc.")
