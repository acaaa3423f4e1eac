"""A run's span, and its count once it has ended."""

import contextlib
from collections.abc import Iterator

from cortex_common import tracing
from cortex_common.tracing.spans import model_attributes, usage_attributes

from ..metrics import Metrics
from ..runlog.writer import RunLog


@contextlib.contextmanager
def observed(run_log: RunLog, metrics: Metrics) -> Iterator[None]:
    """Encloses a run's task. A handoff's task starts inside it, and so joins its trace."""
    attributes = {
        "gen_ai.operation.name": "invoke_agent",
        "gen_ai.agent.name": run_log.name,
        "gen_ai.conversation.id": run_log.info.session_id,
        "cortex.use_id": run_log.use_id,
    }
    with (
        tracing.span(f"invoke_agent {run_log.name}", attributes) as span,
        metrics.carrying(run_log),
    ):
        try:
            yield
        finally:
            info = run_log.info
            span.set({**model_attributes(info.provider, info.model), "cortex.status": info.status})
            span.set(usage_attributes(info.usage))
            if info.status == "error":
                span.fail(info.error_code)
