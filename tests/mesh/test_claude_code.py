"""The claude-code provider through the mesh, with the real SDK and its command."""

import json
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

from cortex.v1.cortex_pb2 import ApproveRequest, CancelRequest
from tests.support.events import bodies, ending, read_until, spawn, streamed_text, watch
from tests.support.model_server import Call, Gate, Reply
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(
    not find_spec("claude_agent_sdk"), reason="the claude-code extra is not installed"
)
ON_CLAUDE_CODE = {"provider": "claude-code", "facet": "work"}
FILE_TOOLS = ["edit_file", "list_files", "read_file", "write_file"]


def claude_processes(mesh):
    listing = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,args="], text=True)
    runner = str(mesh.pid("talent_runner"))
    rows = [line.split(maxsplit=2) for line in listing.splitlines()]
    return [pid for pid, parent, command in rows if parent == runner and "stream-json" in command]


def test_a_run_uses_cortexs_file_tools_and_emits_the_usual_events(mesh, models):
    mesh.write_talent("claude_notes", "Keep notes.", type="cogitate", tools=FILE_TOOLS)
    write = Call("write_file", {"path": "claude-note.md", "content": "Tea at four."})
    usage = {"input_tokens": 900, "output_tokens": 40, "cached_tokens": 600}
    script = models.script(
        Reply("Writing.", [write], thinking="A note will do.", usage=usage),
        Reply(calls=[Call("read_file", {"path": "claude-note.md"}), Call("Bash")]),
        "It is saved.",
    )

    events = mesh.run(f"Make a note. {script.tag}", name="claude_notes", **ON_CLAUDE_CODE)

    assert events[-1].finish.result == "It is saved.", events[-1]
    assert streamed_text(events).endswith("It is saved.")
    assert (mesh.journal / "facets/work/claude-note.md").read_text() == "Tea at four."
    assert [thought.summary for thought in bodies(events, "thinking")] == ["A note will do."]
    assert [c.tool for c in bodies(events, "tool_start")] == ["write_file", "read_file", "Bash"]
    ends = {call.tool: call for call in bodies(events, "tool_end")}
    assert [name for name, call in ends.items() if call.is_error] == ["Bash"]
    first, _, _ = [turn.usage for turn in bodies(events, "turn") if turn.role == "assistant"]
    assert (first.input_tokens, first.output_tokens, first.cached_tokens) == (900, 40, 600)
    assert first.cost_usd > 0

    assert len(script.requests) == 3
    last = script.requests[-1]
    assert sorted(tool["name"] for tool in last.body["tools"]) == FILE_TOOLS
    results = {result.name: result for result in last.results}
    assert json.loads(results["read_file"].text) == json.loads(ends["read_file"].result_json)
    assert results["Bash"].is_error
    wait_until(lambda: not claude_processes(mesh))


def test_a_session_goes_on_with_the_default_tools(mesh, models):
    script = models.script(Reply(calls=[Call("list_files")]), "Green.", "Hot.")
    first = mesh.run(f"Which tea? {script.tag}", budget={"max_cost_usd": 5}, **ON_CLAUDE_CODE)
    assert first[-1].finish.result == "Green.", first[-1]
    assert [call.is_error for call in bodies(first, "tool_end")] == [False]
    offered = {tool["name"] for tool in script.requests[0].body["tools"]}
    assert offered >= {*FILE_TOOLS, "search_journal"}

    second = mesh.run("How?", session_id=first[-1].finish.session_id)

    assert second[-1].finish.result == "Hot.", second[-1]
    assert ("assistant", "Green.") in script.requests[-1].messages


def test_a_parked_run_holds_no_process_and_goes_on_once_approved(mesh, models):
    mesh.write_talent("claude_asks", "Ask.", tools=["write_file"], approve=["write_file"])
    write = Call("write_file", {"path": "claude-approved.md", "content": "Yes."})
    script = models.script(Reply(calls=[write]), "Saved.")
    use_id = spawn(mesh, script.tag, name="claude_asks", **ON_CLAUDE_CODE)
    stream = watch(mesh, use_id)
    read_until(stream, "approval_requested")
    wait_until(lambda: not claude_processes(mesh))
    note = mesh.journal / "facets/work/claude-approved.md"
    assert not note.exists()

    mesh.stub.Approve(ApproveRequest(use_id=use_id, allow=True))

    assert list(stream)[-1].finish.result == "Saved."
    assert note.read_text() == "Yes."
    assert len(script.requests) == 2
    assert "write_file" in script.requests[1].messages[-1][1]


def test_a_slash_command_and_a_file_mention_stay_text(mesh, models, tmp_path):
    private = tmp_path / "private.txt"
    private.write_text("xylophone")
    script = models.script("Noted.")
    prompt = f"/context @{private} {script.tag}"

    events = mesh.run(prompt, name="generate", model="claude-haiku-5-5", **ON_CLAUDE_CODE)

    assert events[-1].finish.result == "Noted.", events[-1]
    (request,) = script.requests
    assert request.messages[-1][1].startswith(prompt)
    assert "xylophone" not in json.dumps(request.body)


def test_the_process_has_only_its_own_key_and_a_cancel_ends_it(mesh, models):
    wait_until(lambda: not claude_processes(mesh))
    gate = Gate()
    script = models.script(Reply("Half an answer", hold=gate))
    use_id = spawn(mesh, script.tag, **ON_CLAUDE_CODE)
    gate.wait_reached()
    (pid,) = claude_processes(mesh)
    if Path("/proc/self").exists():
        environment = Path(f"/proc/{pid}/environ").read_text()
        assert "dummy-anthropic-key" in environment
        assert environment.count("dummy-") == 1

    mesh.stub.Cancel(CancelRequest(use_id=use_id))

    assert ending(mesh, use_id).error.code == "cancelled"
    gate.wait_dropped()
    wait_until(lambda: not claude_processes(mesh))
    assert len(script.requests) == 1
