"""Traces and metrics, as a collector and a scraper see them."""

import http.client
import json
import subprocess
import sys

from cortex.v1.cortex_pb2 import CancelRequest, GetRunRequest
from cortex.v1.event_pb2 import Event
from cortex_server.metrics.prometheus import MAX_LABEL_VALUES, Prometheus
from tests.support.collector import Collector, scrape
from tests.support.events import ending, refusal, spawn
from tests.support.mesh import clean_env
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.servers import free_port

TRACE, CALLER = "ab" * 16, "cd" * 8
PRIVATE = "zanzibar"
MODEL = {"provider": "openai", "model": "gpt-5"}
HUNDRED = {"input_tokens": 90, "output_tokens": 10}


def post(mesh, path, body):
    connection = http.client.HTTPConnection(mesh.address_of("gateway"), timeout=60)
    headers = {"traceparent": f"00-{TRACE}-{CALLER}-01", "Content-Type": "application/json"}
    connection.request("POST", path, json.dumps(body), headers)
    answer = json.load(connection.getresponse())
    connection.close()
    return answer


def test_a_run_is_traced_through_every_service_and_counted(start_mesh, models):
    port, gate = free_port(), Gate()
    with Collector() as collector:
        env = {"OTEL_EXPORTER_OTLP_ENDPOINT": collector.url, "CORTEX_METRICS_PORT": port}
        # Nothing is sent until the flush at shutdown.
        env |= {"OTEL_BSP_SCHEDULE_DELAY": 600_000, "CORTEX_RECALL_TIMEOUT_SECONDS": 60}
        mesh = start_mesh(models.env() | env, gateway=True)
        mesh.write_talent("editor", "Edit.")
        call = Call("get_context", {"query": PRIVATE}, id="call_1")
        script = models.script(
            Reply(calls=[call], usage=HUNDRED),
            Reply(f"Off to {PRIVATE}.", usage=HUNDRED, hold=gate),
            Fail(400, f"No {PRIVATE}."),
        )
        handoff = {"name": "editor", "prompt": script.tag}
        request = {"prompt": f"{script.tag} {PRIVATE}", "handoff": handoff, **MODEL}
        started = post(mesh, f"/api/CortexService/Spawn?note={PRIVATE}", request)
        gate.wait_reached(60)
        next_in_session = spawn(mesh, "And then?", session_id=started["session_id"])
        during = scrape(port)
        mesh.stub.Cancel(CancelRequest(use_id=next_in_session))
        gate.open()
        failure = ending(mesh, ending(mesh, started["use_id"]).finish.handoff.use_id).error
        refusal(mesh.stub.GetRun, GetRunRequest(use_id=PRIVATE))
        after = scrape(port)
        mesh.stop()

    states = [(f"cortex_runs_{state}",) for state in ("queued", "running", "waiting")]
    assert [during[state] for state in states] == [1, 1, 0]
    assert [after[state] for state in states] == [0, 0, 0]
    assert after["cortex_runs_total", "completed", "default"] == 1
    assert after["cortex_runs_total", "error", "editor"] == 1
    assert after["cortex_errors_total", failure.code] == after["cortex_errors_total", "cancelled"]
    assert after["cortex_tokens_total", "input", "gpt-5", "openai"] == 180
    assert after["cortex_cost_usd_total", "gpt-5", "openai"] > 0
    assert after["cortex_first_token_seconds_count", "default"] == 1
    assert after["cortex_run_duration_seconds_count", "default"] == 2

    sent = b"".join(collector.bodies)
    for hidden in (PRIVATE, models.env()["OPENAI_API_KEY"], "health", "Health"):
        assert hidden.encode() not in sent
    spans = {span.id: span for span in collector.spans() if span.trace == TRACE}

    def lineage(span):
        return [*([] if span.parent == CALLER else lineage(spans[span.parent])), span.name]

    def named(name):
        return [span for span in spans.values() if span.name == name]

    services = {"gateway", "cortex", "talent_runner", "cognition", "memory"}
    assert {span.service for span in spans.values()} == services
    assert all(lineage(span)[0].startswith("POST /api/") for span in spans.values())
    *answered, failed = sorted(named("chat gpt-5"), key=lambda span: len(lineage(span)))
    assert lineage(failed)[1:] == [
        "cortex.v1.CortexService/Spawn",
        "invoke_agent default",
        "invoke_agent editor",
        "cortex.v1.TalentRunnerService/Execute",
        "chat gpt-5",
    ]
    assert failed.attributes["error.type"] == failure.code
    assert [span.attributes["gen_ai.usage.input_tokens"] for span in answered] == [90, 90]
    assert failed.attributes["gen_ai.provider.name"] == "openai"
    (agent,), (tool,) = named("invoke_agent default"), named("execute_tool get_context")
    assert agent.attributes["gen_ai.conversation.id"] == started["session_id"]
    assert agent.attributes["gen_ai.usage.output_tokens"] == 20
    assert tool.attributes["gen_ai.tool.call.id"] == "call_1"
    (refused,) = [span for span in collector.spans() if span.name.endswith("/GetRun")]
    assert refused.attributes["error.type"] == "NOT_FOUND"


def test_without_an_endpoint_or_a_port_neither_library_is_loaded(tmp_path):
    program = """
import sys, cortex_server.__main__, cortex_runner.__main__
from cortex_common import tracing
with tracing.exported("cortex"), tracing.span("work", {}):
    print(tracing.onward(), [m for m in ("opentelemetry", "prometheus_client") if m in sys.modules])
"""
    shown = subprocess.check_output([sys.executable, "-c", program], env=clean_env(tmp_path))
    assert shown == b"() []\n"


def test_callers_cannot_make_series_without_end():
    metrics = Prometheus()
    for number in range(3 * MAX_LABEL_VALUES):
        turn = {"provider": "p", "model": f"m{number}", "usage": {"cost_usd": 1}}
        metrics.observe(None, [Event(turn=turn)])
    cost = "cortex_cost_usd_total"
    samples = [s for family in metrics.registry.collect() for s in family.samples if s.name == cost]
    assert len(samples) == MAX_LABEL_VALUES + 1
    assert sum(sample.value for sample in samples) == 3 * MAX_LABEL_VALUES
