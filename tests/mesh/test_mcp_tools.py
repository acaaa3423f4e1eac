"""MCP servers and commands from journal.json, from the request to the log."""

import json

import pytest

from cortex.v1.cortex_pb2 import GetBlobRequest
from tests.support.events import bodies, kinds, watch
from tests.support.mcp_launch import small
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Reply

SECRET = "the-servers-secret"


@pytest.fixture(scope="module")
def mesh(needs_mesh, models, tmp_path_factory):
    mesh = Mesh(tmp_path_factory.mktemp("journal"), env=models.env())
    servers = {"my app": small(KEY=SECRET), "down": {"command": "no-such-program"}}
    commands = {
        "show": {"command": ["sh", "-c", "echo working >&2; env | cut -d= -f1"]},
        "withheld": {"command": ["touch", str(mesh.journal / "touched")]},
    }
    mesh.configure({"mcpServers": servers, "commands": commands})
    mesh.write_talent("user", "Use tools.", tools=["my app__*", "down__*", "show"], env={"A": "1"})
    with mesh:
        yield mesh


def run(mesh, models, call, provider="openai", **fields):
    script = models.script(Reply(calls=[call]), "Done.")
    events = mesh.run(script.tag, name="user", provider=provider, **fields)
    assert (events[-1].finish.result, script.rejections) == ("Done.", []), events[-1]
    return events, bodies(events, "tool_end")[0]


@pytest.mark.parametrize("provider", ["openai", "anthropic", "google", "ollama"])
def test_every_provider_takes_the_tools_of_a_server_with_odd_names(mesh, models, provider):
    events, end = run(mesh, models, Call("my_app__odd_name"), provider)
    assert end.result_json == '"odd_name"'
    assert any("'down' did not start" in info.message for info in bodies(events, "info"))


def test_a_servers_secret_stays_out_of_the_log(mesh, models):
    events, end = run(mesh, models, Call("my_app__environment"))
    assert json.loads(json.loads(end.result_json))["KEY"] == "[redacted]"
    assert SECRET not in mesh.log_path(events[0].use_id).read_text()


def test_a_result_of_11_mb_replays_on_a_stock_client(mesh, models):
    events, end = run(mesh, models, Call("my_app__big", {"size": 11_000_000}))
    use_id = events[0].use_id
    replayed = list(watch(mesh, use_id))
    assert kinds(replayed) == kinds(events)
    assert bodies(replayed, "tool_end")[0].result_json == end.result_json
    chunks = mesh.stub.GetBlob(GetBlobRequest(use_id=use_id, sha256=end.full_result.sha256))
    assert json.loads(b"".join(chunk.data for chunk in chunks)) == "x" * 11_000_000


def test_a_command_gets_the_talents_and_the_requests_variables_but_no_key(mesh, models):
    events, end = run(mesh, models, Call("show"), env={"B": "2", "OPENAI_API_KEY": "dummy-key"})
    variables = json.loads(end.result_json).split()
    assert {"A", "B"} <= set(variables)
    assert not [name for name in variables if "KEY" in name]
    assert "show: working" in [info.message for info in bodies(events, "info")]


def test_a_command_that_the_talent_lacks_does_not_run(mesh, models):
    _, end = run(mesh, models, Call("withheld"))
    assert end.is_error
    assert not (mesh.journal / "touched").exists()
