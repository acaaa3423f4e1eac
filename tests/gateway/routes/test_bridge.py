import json

import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from tests.support.model_server import Gate, Reply
from tests.support.waiting import wait_until


def test_a_stream_is_a_message_a_line_and_either_spelling_is_read(http, models):
    script = models.script("Two\nlines")
    body = {"prompt": script.tag, "provider": "compat", "model": "m", "maxOutputTokens": 50}
    answer = http.post("/api/CortexService/Run", json=body)
    assert answer.headers["content-type"] == "application/x-ndjson"
    events = [json.loads(line) for line in answer.text.splitlines()]
    assert events[0]["request"]["max_output_tokens"] == 50
    assert events[-1]["finish"]["result"] == "Two\nlines"
    run = http.post("/api/CortexService/GetRun", json={"use_id": events[0]["use_id"]}).json()
    assert (run["status"], run["error"], run["ts"]) == ("completed", "", events[0]["ts"])


def test_a_client_that_leaves_stops_watching_and_the_run_goes_on(http, models):
    gate = Gate()
    script = models.script(Reply("Later", hold=gate))
    body = {"prompt": script.tag, "provider": "compat", "model": "m"}
    with http.stream("POST", "/api/CortexService/Run", json=body) as answer:
        use_id = json.loads(next(answer.iter_lines()))["use_id"]

    def run():
        return http.post("/api/CortexService/GetRun", json={"use_id": use_id}).json()

    wait_until(lambda: run()["watchers"] == 0)
    gate.open()
    wait_until(lambda: run()["result"] == "Later")


@pytest.mark.parametrize(
    ("rpc", "body", "status", "words"),
    [
        ("CortexService/Watch", '{"use_id": "1"}', 404, "no run"),
        ("CortexService/Subscribe", '{"kinds": ["finnish"]}', 400, "'finish'"),
        ("CortexService/Spawn", '{"promt": "x"}', 400, "promt"),
        ("CortexService/Spawn", '{"prompt": "\\ud800"}', 400, "surrogate"),
        ("CortexService/Spawn", '{"\\ud800": 1}', 400, ""),
        ("CortexService/Spawn", "[]", 400, "JSON object"),
        ("CortexService/Spawn", "{", 400, "not valid JSON"),
        ("CortexService/Spwan", "", 404, "CortexService/Spawn"),
        ("TalentRunnerService/Describe", "", 404, "no RPC"),
        ("MemoryService/PutDocuments", "", 403, "journal"),
    ],
)
def test_a_refusal_is_a_status_with_its_cause(http, rpc, body, status, words):
    answer = http.post(f"/api/{rpc}", content=body)
    assert (answer.status_code, set(answer.json())) == (status, {"detail", "code"})
    assert words in answer.json()["detail"]


def test_the_openapi_document_has_every_rpc_that_cortex_serves(http, mesh):
    reflected = ProtoReflectionDescriptorDatabase(mesh.channel)
    served = {
        f"/api/{service.name}/{method.name}"
        for name in reflected.get_services()
        if name.startswith("cortex.")
        for service in reflected.FindFileContainingSymbol(name).service
        for method in service.method
        if not method.client_streaming
    }
    document = http.get("/openapi.json").json()
    assert {path for path in document["paths"] if path.startswith("/api/")} == served
    assert {"/input", "/output/stream", "/mcp/", "/auth/verify"} <= set(document["paths"])
    request = document["components"]["schemas"]["cortex.v1.Request"]["properties"]
    assert request["span"] == {"type": "array", "items": {"type": "string"}}


def test_without_dev_mode_there_is_no_login(http):
    assert http.post("/auth/login", json={"user": "ann"}).status_code == 404
    assert http.get("/auth/verify").json()["mode"] == "none"
