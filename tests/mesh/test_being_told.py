"""Whoever follows a run hears of its notes, its waits and a cut answer, by whichever protocol."""

import contextlib
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx2
import pytest
from websockets.sync.client import connect

from cortex import Client
from tests.client.test_batch import Blocking
from tests.gateway.routes.test_conversations import Chat
from tests.support.mesh import CORTEX, DEADLINE, Mesh
from tests.support.model_server import Call, Fail, Reply
from tests.support.waiting import wait_until

NOTE = "The journal has no facet 'nowhere'."
CAREFUL = {"name": "careful", "facet": "nowhere"}
ASK, CUT = Reply(calls=[Call("list_facets")]), Reply("Half", stop="length")


@pytest.fixture(scope="module")
def own(needs_mesh, models, tmp_path_factory):
    mesh = Mesh(tmp_path_factory.mktemp("told"), models.env(), gateway=True)
    mesh.write_talent("careful", "Ask first.", approve=["list_facets"], provider="anthropic")
    with mesh:
        yield mesh


@pytest.fixture
def client(own):
    with Client(own.address) as client:
        yield client


@pytest.fixture
def http(own):
    url = f"http://{own.address_of('gateway')}"
    with httpx2.Client(base_url=url, trust_env=False, timeout=DEADLINE) as client:
        yield client


def waiting_run(client, script):
    def found():
        return [run for run in client.list_runs(status="waiting") if script.tag in run.prompt]

    return wait_until(found)[0]


def run_talent(http, **arguments):
    params = {"name": "run_talent", "arguments": arguments}
    body = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    return http.post("/mcp/", json=body).json()["result"]


@pytest.mark.parametrize("late", [False, True])
def test_the_output_stream(client, http, models, late):
    chat, script = Chat(http), models.script(ASK, CUT)
    with contextlib.ExitStack() as stack:
        listener = None if late else stack.enter_context(chat.listen())
        client.spawn(script.tag, chat_id=chat.id, **CAREFUL)
        run = waiting_run(client, script)
        listener = listener or stack.enter_context(chat.listen())
        pieces = [listener.next(), listener.next()]
        client.approve(run.use_id)
        pieces += listener.answer()
    note, asked, answered, cut, done = [piece for piece in pieces if piece["type"] != "output"]
    assert (note["type"], note["message"], note["use_id"]) == ("info", NOTE, run.use_id)
    assert (asked["type"], asked["tool"]) == ("approval_requested", "list_facets")
    assert (answered["call_id"], answered["allow"]) == (asked["call_id"], True)
    assert "truncated" in cut["message"]
    assert (done["result"], done["finish_reason"]) == ("Half", "max_tokens")


def test_the_websocket(own, client, models):
    script = models.script(ASK, CUT)
    client.spawn(script.tag, **CAREFUL)
    run, events = waiting_run(client, script), {}
    with connect(f"ws://{own.address_of('gateway')}/ws/cortex", proxy=None) as socket:
        socket.send(json.dumps({"action": "attach", "agent_id": run.use_id}))
        assert json.loads(socket.recv(DEADLINE))["type"] == "attached"
        client.approve(run.use_id)
        while event := json.loads(socket.recv(DEADLINE)).get("event"):
            events.setdefault(event["event"], event)
    assert events["info"]["message"] == NOTE
    assert events["approval_requested"]["tool"] == "list_facets"
    assert events["finish"]["finish_reason"] == "max_tokens"


def test_mcp_gives_notes_with_an_answer_or_a_failure(http, models):
    cut = run_talent(http, prompt=models.script(CUT).tag, **CAREFUL)["structuredContent"]
    assert cut["notes"][0] == NOTE
    assert "truncated" in cut["notes"][-1]
    failed = run_talent(http, prompt=models.script(Fail(400)).tag, **CAREFUL)
    assert NOTE in failed["content"][0]["text"]


def test_mcp_answers_at_once_behind_an_unanswered_approval(client, http, models):
    script = models.script(ASK, "One.", "Two.")
    first = run_talent(http, prompt=script.tag, **CAREFUL)["structuredContent"]
    command = f"cortex approve {first['use_id']} {first['call_id']}"
    assert command in first["notes"][-1]
    second = run_talent(http, prompt="And?", session_id=first["session_id"])["structuredContent"]
    assert (second["status"], second["waits_for"]) == ("queued", first["use_id"])
    client.approve(first["use_id"])
    assert list(client.watch(second["use_id"]))[-1].finish.result == "Two."


@pytest.mark.parametrize("kind", ["blocking", "asyncio"])
def test_python_logs_what_a_batch_would_hide(own, client, models, caplog, kind):
    script = models.script(ASK, CUT)
    caller = client if kind == "blocking" else Blocking(own.address)

    def batch():
        return list(caller.batch([CAREFUL | {"prompt": script.tag}]))

    with ThreadPoolExecutor() as pool:
        results = pool.submit(batch)
        run = waiting_run(client, script)
        try:
            wait_until(lambda: f"cortex approve {run.use_id}" in caplog.text)
        finally:
            client.approve(run.use_id)
    [result] = results.result()
    assert result.notes[0] == NOTE
    assert "truncated" in result.notes[-1]
    assert {(record.name, record.use_id) for record in caplog.records} == {("cortex", run.use_id)}
    caplog.clear()
    assert batch()[0].notes == result.notes
    assert "truncated" in caplog.text
    assert "approval" not in caplog.text


def test_python_logs_what_generate_would_hide(client, models, caplog):
    client.generate(models.script("Tea.").tag, provider="anthropic", facet="nowhere")
    assert NOTE in caplog.text


def test_the_batch_command(own, client, models, tmp_path):
    script, said = models.script(ASK, CUT), tmp_path / "stderr"
    (path := tmp_path / "requests").write_text(
        f"oops\n{json.dumps(CAREFUL | {'prompt': script.tag})}"
    )
    with (
        said.open("w") as stderr,
        subprocess.Popen(
            [CORTEX, "batch", path], env=own.env, stdout=subprocess.PIPE, stderr=stderr
        ) as batch,
    ):
        run = waiting_run(client, script)
        try:
            wait_until(lambda: f"cortex approve {run.use_id}" in said.read_text())
        finally:
            client.approve(run.use_id)
        assert json.loads(batch.stdout.readlines()[1])["notes"][0] == NOTE
    assert f"line 2: {NOTE}" in said.read_text()
    assert said.read_text().count("line 2: The answer was truncated") == 1
    assert said.read_text().endswith("1 cut at the token limit.\n")
