"""MCP servers, through a real runner."""

import asyncio
import base64
import json
import os
import signal

import pytest

from cortex.v1 import runner_pb2 as pb
from cortex_runner.tools.mcp.pool import McpPool
from tests.support import mcp_launch as launch
from tests.support.mcp_server import PNG, TOKEN, TOOLS
from tests.support.model_server import Call, Fail, Reply
from tests.support.processes import is_gone
from tests.support.providers import every_provider
from tests.support.servers import free_port
from tests.support.waiting import wait_until

SIGNED = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def diary(tmp_path):
    return tmp_path / "diary"


@pytest.fixture
def server(diary):
    return pb.McpServer(name="small", **launch.small(DIARY=diary))


@pytest.fixture(params=["stdio", "http"])
def either(request, server, diary):
    if request.param == "stdio":
        yield server
    else:
        with launch.small_over_http(diary) as port:
            yield at(port, headers=SIGNED)


@pytest.fixture
def use(cortex, models):
    def use(server, tool, args=None, **options):
        place = pb.McpTool(server=server, tool=tool)
        binding = pb.ToolBinding(name="lookup", read_only=True, mcp=place)
        script = models.script(Reply(calls=[Call("lookup", args or {})]), "Done.")
        run = cortex.run("compat", script.tag, bindings=[binding], **options)
        assert run.result == "Done."
        [end] = run.of("tool_end")
        result = json.loads(run.blobs.get(end.full_result.sha256, end.result_json))
        assert end.is_error == (isinstance(result, dict) and "error" in result)
        return result

    return use


def at(port, **fields):
    return pb.McpServer(name="web", url=f"http://127.0.0.1:{port}/mcp", **fields)


def listing(cortex, server):
    return cortex.stub.Describe(pb.DescribeRequest(mcp_servers=[server])).mcp_servers[0]


def problem(cortex, server):
    return cortex.stub.Check(pb.CheckRequest(mcp_server=server)).problem


def test_every_page_of_tools_is_listed_with_its_hint(cortex, either):
    tools = {tool.spec.name: tool.read_only for tool in listing(cortex, either).tools}
    assert list(tools) == TOOLS
    assert (tools["echo"], tools["change"]) == (True, False)


def test_runs_share_a_connection_that_survives_refusals(use, either, diary):
    args = {"one": 1, "big": 9007199254740993}
    assert use(either, "echo", args) == json.dumps(args)
    assert use(either, "fail") == {"error": "fail"}
    assert "no such thing" in use(either, "refuse")["error"]
    assert use(either, "big", {"size": 2_000_000}) == "x" * 2_000_000
    assert diary.read_text().split() == ["start", "echo", "fail", "refuse", "big"]


def test_a_hang_is_an_error_and_the_next_call_reconnects(use, server, diary):
    first = use(server, "pid")
    assert "timed out after 0.5 s" in use(server, "hang", tool_seconds=0.5)["error"]
    assert use(server, "pid") != first
    assert diary.read_text().split() == ["start", "pid", "hang", "start", "pid"]
    wait_until(lambda: is_gone(int(first)))


def test_a_death_in_a_call_is_explained_and_the_call_is_not_repeated(use, server, diary):
    assert use(server, "die") == {
        "error": "MCP server 'small' exited with status 3.",
        "stderr": "out of cheese",
    }
    assert use(server, "change") == "change"
    assert diary.read_text().split() == ["start", "die", "start", "change"]


def test_a_server_that_died_between_runs_is_started_again(cortex, use, server):
    first = use(server, "pid")
    os.kill(int(first), signal.SIGKILL)
    assert not problem(cortex, server)
    assert use(server, "pid").isdigit()


def test_an_http_server_may_hang_die_and_come_back(use, diary):
    with launch.small_over_http(diary, free_port()) as port:
        server = at(port, headers=SIGNED)
        assert use(server, "change") == "change"
        assert "timed out" in use(server, "hang", tool_seconds=0.5)["error"]
        assert "MCP server 'web' failed" in use(server, "die")["error"]
    with launch.small_over_http(diary, port):
        assert use(server, "change") == "change"
    assert diary.read_text().split() == ["start", "change", "hang", "die", "start", "change"]


def test_a_server_gets_its_own_variables_and_no_key(use, server):
    names = set(json.loads(use(server, "environment")))
    assert {"DIARY", "PATH"} <= names
    assert not [name for name in names if name.startswith(("OPENAI", "CORTEX"))]


def test_new_settings_close_the_old_connection(cortex, use, server):
    first = int(use(server, "pid"))
    server.env["MODE"] = "new"
    assert listing(cortex, server).tools
    wait_until(lambda: is_gone(first))


def test_an_idle_connection_is_closed(server, own_reaper):
    async def idle():
        async with McpPool(idle_seconds=0.01) as pool:
            result = await pool.call(pb.McpTool(server=server, tool="pid"), {}, 30)
            pid = json.loads(result.result_json)
            assert await asyncio.to_thread(wait_until, lambda: is_gone(int(pid)))

    asyncio.run(idle())


def test_check_names_the_cause(cortex, diary):
    assert "'no-such-program' was not found" in problem(
        cortex, pb.McpServer(name="a", command="no-such-program")
    )
    script = 'echo "bad key $KEY" >&2; exit 2'
    crash = pb.McpServer(name="b", command="sh", args=["-c", script], env={"KEY": TOKEN})
    assert "status 2. It said: 'bad key [redacted]'" in problem(cortex, crash)
    with launch.small_over_http(diary, free_port()) as port:
        assert "HTTP 401. Check its headers" in problem(cortex, at(port))
    assert "Check that it runs" in problem(cortex, at(port))


def exercise_everything(cortex, use, server):
    assert {"echo", "get-sum"} <= {tool.spec.name for tool in listing(cortex, server).tools}
    assert use(server, "echo", {"message": "héllo"}) == "Echo: héllo"
    assert "error" in use(server, "get-sum", {"a": "one"})
    assert "[image/png content, given apart" in use(server, "get-tiny-image")
    assert use(server, "get-structured-content", {"location": "Chicago"})["humidity"] > 0


def test_the_reference_server_works_over_stdio(cortex, use):
    exercise_everything(cortex, use, pb.McpServer(name="everything", **launch.everything()))


def test_the_reference_server_works_over_http(cortex, use):
    with launch.everything_over_http() as port:
        exercise_everything(cortex, use, at(port))


@every_provider
def test_an_image_is_kept_as_a_blob_and_given_to_the_model(cortex, models, server, provider):
    binding = pb.ToolBinding(
        name="lookup", read_only=True, mcp={"server": server, "tool": "picture"}
    )
    script = models.script(Reply(calls=[Call("lookup")], thinking="Look."), "A picture.")
    run = cortex.run(provider, script.tag, bindings=[binding])
    [image] = run.of("tool_end")[0].images
    assert (image.data, run.blobs[image.blob.sha256]) == (b"", base64.b64decode(PNG))
    assert script.requests[1].images == [("image/png", base64.b64decode(PNG))]


def test_an_image_that_the_model_refuses_does_not_end_the_run(cortex, models, server):
    binding = pb.ToolBinding(
        name="lookup", read_only=True, mcp={"server": server, "tool": "picture"}
    )
    script = models.script(
        Reply(calls=[Call("lookup")]), lambda seen: Fail(400) if seen.images else "Unseen."
    )
    assert cortex.run("compat", script.tag, bindings=[binding]).result == "Unseen."


def test_a_tool_with_an_odd_schema_costs_the_list_nothing(cortex):
    schemas = {"empty": {}, "none": None, "text": {"type": "string"}}
    schemas["any"] = {"type": "object", "properties": {"a": True}}
    found = listing(cortex, pb.McpServer(name="odd", **launch.small(SCHEMAS=json.dumps(schemas))))
    listed = {tool.spec.name: json.loads(tool.spec.parameters_json) for tool in found.tools}
    assert listed == schemas | {"none": {}}


@pytest.mark.parametrize(
    ("status", "message", "sessions", "expected"),
    [
        (404, "Session not found", 1, "change"),
        (400, "Bad Request: No valid session ID provided", 1, "change"),
        (404, "Session not found", 2, {"error": "MCP server 'web' refused: Session not found"}),
        (400, "The date is wrong", 1, {"error": "MCP server 'web' refused: The date is wrong"}),
        (500, "Disk full", 1, {"error": "MCP server 'web' answered HTTP 500: Disk full."}),
    ],
)
def test_only_an_expired_session_gets_one_more_try(use, diary, status, message, sessions, expected):
    with launch.small_over_http(diary) as port:
        args = {"http_error": [status, message], "sessions": sessions}
        assert use(at(port, headers=SIGNED), "change", args) == expected
    assert diary.read_text().count("change") == (expected == "change")
