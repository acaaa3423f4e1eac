"""What people do with a local model, on the real servers."""

import json

import pytest

from cortex import Client
from cortex.v1.cortex_pb2 import CancelRequest
from cortex.v1.request_pb2 import Request
from tests.real.routes import OLLAMA, ON_LLAMA_SERVER
from tests.real.test_adapters import STORY, SYSTEM, answers, filler, finish_of, run
from tests.support.events import bodies, notes, read_until, spawn, watch
from tests.support.mesh import DEADLINE

PNG = bytes.fromhex(
    "89504e470d0a1a0a0000000d49484452000000010000000108000000003a7e9b55"
    "0000000a49444154789c636000000002000148afa4710000000049454e44ae426082"
)
on_ollama = pytest.mark.parametrize("route", [OLLAMA], ids=str)
on_both = pytest.mark.parametrize("route", [OLLAMA, *ON_LLAMA_SERVER], ids=str)


def test_ollama_answers_from_the_command_line_with_no_configuration(start_mesh, ollama):
    mesh = start_mesh({"OLLAMA_BASE_URL": None, "OLLAMA_HOST": f"0.0.0.0:{ollama.port}"})
    done = mesh.cli(
        "run", "--provider", "ollama", "--name", "generate", "--max-output-tokens", "8", STORY
    )
    assert (done.returncode, bool(done.stdout.strip())) == (0, True), done.stderr
    assert "in place of the default" in done.stderr


@on_ollama
def test_a_model_without_tools_answers_and_doctor_has_said_so(routed, route, ollama):
    config = route.config(ollama)
    config["providers"]["default"]["model"] = ollama.model_without_tools
    routed.configure(config)
    routed.write_talent("looker", "Be helpful.", tools=["list_facets"], max_output_tokens=16)
    with Client(routed.address) as client:
        [finding] = (f for f in client.diagnose() if ollama.model_without_tools in f.subject)
    assert (finding.status, "does not support tools" in finding.message) == ("warning", True)
    events = run(routed, STORY, name="looker")
    assert (bool(finish_of(events).result), len(notes(events, "left_out"))) == (True, 1)


@pytest.mark.parametrize("route", ON_LLAMA_SERVER, ids=str)
def test_doctor_passes_on_llama_server_and_reads_its_window(routed, route, llama_server):
    with Client(routed.address) as client:
        [finding] = client.diagnose(route.provider)
    assert (finding.status, f"{llama_server.window:,}" in finding.message) == ("ok", True)


@on_both
def test_a_chat_goes_on_after_an_image_and_a_cancel(routed):
    refused = run(routed, "See.", attachments=[{"data": PNG}])
    assert (refused[-1].error.code, bodies(refused, "info")) == ("unsupported", [])
    session_id = bodies(refused, "start")[0].session_id
    stream = routed.stub.Run(
        Request(prompt=STORY, session_id=session_id, max_output_tokens=3000), timeout=DEADLINE
    )
    routed.stub.Cancel(CancelRequest(use_id=read_until(stream, "delta")[0].use_id))
    assert list(stream)[-1].error.code == "cancelled"

    events = routed.run(STORY, session_id=session_id, max_output_tokens=8)

    assert (bool(finish_of(events).result), bodies(events, "info")) == (True, [])


@on_ollama
def test_a_window_that_fills_is_not_blamed_on_the_output_limit(routed, ollama):
    fields = {"provider": "ollama", "model": ollama.short_model}
    base = answers(run(routed, STORY, max_output_tokens=1, **fields))[0].usage.input_tokens
    events = run(routed, filler(ollama.short_window - base - 4) + STORY, **fields)
    assert (finish_of(events).finish_reason, len(notes(events, "window_full"))) == ("max_tokens", 1)


@on_ollama
def test_a_schema_that_would_crash_the_server_is_checked_by_cortex_alone(routed):
    colour = {"enum": ["red"], "pattern": r"^(?=r)\w+\d?$", "maxLength": 5000}
    code = {"type": "string", "pattern": r"^(?!\d{9})", "maxLength": 2}
    schema = {"type": "object", "properties": {"colour": colour, "code": code}}
    schema |= {"required": ["colour", "code"], "additionalProperties": False}
    events = run(routed, "Hello", schema_json=json.dumps(schema))
    assert json.loads(finish_of(events).result)["colour"] == "red"


@on_ollama
def test_eight_runs_at_once_take_turns(routed):
    ids = [
        spawn(routed, STORY, name="plain", system=SYSTEM, max_output_tokens=16) for _ in range(8)
    ]
    runs = [list(watch(routed, use_id)) for use_id in ids]
    assert [finish_of(events).usage.output_tokens for events in runs] == [16] * 8
    assert any(notes(events, "waiting") for events in runs)
