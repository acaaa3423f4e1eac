"""Runs and sessions that outlive a service: crashes, shutdowns and waits for approval."""

import re
import signal

import pytest

from cortex.v1.cortex_pb2 import ApproveRequest
from tests.support.events import bodies, ending, get_run, kinds, read_until, refusal, spawn, watch
from tests.support.marks import Marks
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Gate, Reply
from tests.support.waiting import wait_until

BUILT_IN = "openai", "anthropic", "google", "ollama"
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(64))


@pytest.fixture(scope="module")
def shared(needs_mesh, models, tmp_path_factory):
    env = {"CORTEX_RESTART_FIRST_SECONDS": 0.01, "CORTEX_RESTART_MAX_SECONDS": 0.01}
    env |= {"CORTEX_MAX_RUNNING": 2, "CORTEX_DRAIN_SECONDS": 2}
    with Mesh(tmp_path_factory.mktemp("journal"), {**models.env(), **env}) as mesh:
        mesh.write_talent("worker", "Work.", tools=["*"])
        mesh.write_talent("careful", "Ask.", tools=["*"], approve=["mark"])
        yield mesh


@pytest.fixture
def marks(shared, tmp_path):
    marks = Marks(tmp_path)
    shared.configure({"commands": marks.commands()})
    return marks


def crash(mesh, service):
    if service == "everything":
        mesh.stop(signal.SIGKILL)
        mesh.start()
    else:
        mesh.kill(service)
        mesh.wait_healthy()


def work(mesh, script, name="worker", **fields):
    return spawn(mesh, script.tag, name=name, provider="anthropic", **fields)


def approve(mesh, use_id, **fields):
    return mesh.stub.Approve(ApproveRequest(use_id=use_id, **fields))


@pytest.mark.parametrize("service", ["talent_runner", "cortex", "everything"])
def test_after_a_kill_only_unfinished_and_harmless_steps_are_repeated(
    shared, marks, models, service
):
    gate = Gate()
    tools = {"mark": "done", "mark_and_wait": "cut", "look_and_wait": "looked"}
    calls = [Call(name, {"key": key}) for name, key in tools.items()]
    in_tools = models.script(Reply(thinking="Hmm.", calls=calls), "Tools over.")
    in_model = models.script(Reply("Half", hold=gate), "Whole.")
    ids = [work(shared, in_tools), work(shared, in_model)]
    read_until(watch(shared, ids[0]), "tool_end")
    wait_until(lambda: len(marks.counts()) == 3)
    gate.wait_reached()
    ids.append(spawn(shared, "queued", provider="offline", name="generate"))
    crash(shared, service)
    wait_until(lambda: marks.counts()["looked"] == 2)
    marks.release()
    assert [ending(shared, use_id).finish.result for use_id in ids[:2]] == ["Tools over.", "Whole."]
    assert ending(shared, ids[2]).HasField("finish")
    assert marks.counts() == {"done": 1, "cut": 1, "looked": 2}
    results = {result.name: result for result in in_tools.requests[1].results}
    assert [name for name, result in results.items() if result.is_error] == ["mark_and_wait"]
    assert "interrupted" in results["mark_and_wait"].text
    assert kinds(watch(shared, ids[0])).count("tool_start") == 3


def test_a_run_that_loses_three_runners_says_so(shared, models):
    gate = Gate()
    use_id = work(shared, models.script(lambda _: Reply("Held", hold=gate)))
    for count in (1, 2, 3):
        gate.wait_reached(count=count)
        crash(shared, "talent_runner")
    error = ending(shared, use_id).error
    assert (error.code, "3 talent runners" in error.error) == ("runner_lost", True)


def test_a_parked_run_holds_no_slot_survives_a_restart_and_needs_its_secrets(shared, marks, models):
    def script():
        calls = [Call("mark", {"key": key}) for key in ("yes", "no")]
        return models.script(Reply(calls=[*calls, Call("list_facets")]), "Over.")

    patient = script()
    ids = [work(shared, patient, "careful"), work(shared, script(), "careful", env={"PIN": "1"})]
    for use_id in ids:
        read_until(watch(shared, use_id), "tool_end")
    assert shared.run("hello", provider="offline")[-1].HasField("finish")
    crash(shared, "cortex")
    lost = ending(shared, ids[1]).error
    assert (lost.code, "PIN" in lost.error) == ("interrupted", True)

    use_id, info = ids[0], get_run(shared, ids[0])
    yes, no = info.waiting_call_ids
    assert (info.status, marks.counts()) == ("waiting", {})
    assert refusal(approve, shared, use_id, allow=True)[0] == "INVALID_ARGUMENT"
    assert refusal(approve, shared, use_id, call_id="other")[0] == "NOT_FOUND"
    for _ in range(2):
        assert approve(shared, use_id, call_id=yes, allow=True).waiting_call_ids == [no]
    assert refusal(approve, shared, use_id, call_id=yes)[0] == "FAILED_PRECONDITION"
    approve(shared, use_id, call_id=no, reason="Not on a Sunday.")
    assert ending(shared, use_id).finish.result == "Over."
    assert marks.counts() == {"yes": 1}
    assert "Not on a Sunday." in patient.requests[1].results[1].text
    decisions = [line["allow"] for line in shared.log(use_id) if line["event"] == "approval"]
    assert decisions == [True, False]


def test_sigterm_lets_a_quick_run_finish_and_the_rest_resume(shared, models):
    quick, slow = Gate(), Gate()
    ids = [
        work(shared, models.script(Reply("Quick.", hold=quick))),
        work(shared, models.script(Reply("Slow", hold=slow), "Resumed.")),
    ]
    quick.wait_reached(), slow.wait_reached()
    shared.kill("cortex", signal.SIGTERM)
    wait_until(lambda: refusal(spawn, shared, "", provider="offline")[0] == "UNAVAILABLE")
    quick.open()
    shared.wait_healthy()
    assert [ending(shared, use_id).finish.result for use_id in ids] == ["Quick.", "Resumed."]
    assert bodies(watch(shared, ids[0]), "info") == []


def test_a_session_continues_on_every_provider_after_a_restart_and_an_edit(shared, models):
    looking = Reply("Looking.", thinking="Hmm.", calls=[Call("list_facets"), Call("list_facets")])
    shared.write_talent("friend", "Be kind.")
    fields = {"name": "friend", "attachments": [{"data": PNG}]}
    scripts, sessions = [], []
    for provider in BUILT_IN:
        scripts.append(script := models.script(looking, "One.", looking, "Two."))
        first = shared.run(script.tag, provider=provider, **fields)
        sessions.append(first[-1].finish.session_id)
    shared.write_talent("friend", "Be rude.", tools=["read_output"])
    crash(shared, "cortex")
    for script, session_id in zip(scripts, sessions, strict=True):
        events = shared.run("And then?", session_id=session_id)
        assert (events[-1].finish.result, events[-1].finish.session_id) == ("Two.", session_id)
        assert "plan" in kinds(events)
        assert [call.is_error for call in bodies(events, "tool_end")] == [True, True]
        first, *_, last = script.requests
        assert ("Be rude." in last.system, last.tools) == (True, ["read_output"])
        assert last.model == first.model
        assert (len(last.results), len(last.images), script.rejections) == (4, 1, [])


def test_a_long_session_goes_on_over_a_restart_and_its_logs_keep_everything(shared, models):
    def answer(seen):
        facts = " ".join(dict.fromkeys(re.findall(r"fact-\d+", seen.text)))
        return f"{script.tag} {facts}" if "You summarise" in seen.system else f"I know {facts}"

    script = models.script(answer, window=2000)
    shared.write_talent("listener", "Listen.", tools=[])
    prompts = [f"{script.tag} fact-{n} {'tea ' * 500}".strip() for n in range(9)]
    runs, session_id = [], ""
    for n, prompt in enumerate(prompts):
        if n == 5:
            assert any(turn.purpose for run in runs for turn in bodies(run, "turn"))
            shared.start()
        fields = {"name": "listener", "provider": "ollama", "attachments": [{"data": PNG}]}
        runs.append(shared.run(prompt, session_id=session_id, **fields))
        finish = runs[-1][-1].finish
        assert finish.result.split()[2:] == [f"fact-{k}" for k in range(n + 1)], runs[-1][-1]
        assert len(script.requests[-1].images) == 1 + script.requests[-1].turns
        turns = bodies(runs[-1], "turn")
        assert finish.usage.total_tokens == sum(turn.usage.total_tokens for turn in turns)
        session_id = finish.session_id

    logs = [[line for line in shared.log(run[0].use_id) if line["event"] == "turn"] for run in runs]
    assert [turns[0]["text"] for turns in logs] == prompts
    summarised = [turns for turns in logs if turns[1].get("purpose") == "summary"]
    assert 2 <= len(summarised) <= 4
    assert all(turns[0]["text"] in turns[1]["text"] for turns in summarised)
    assert not script.rejections


def test_a_private_mesh_resumes_only_the_runs_that_its_command_waits_for(start_mesh, models):
    mesh, gate = start_mesh(models.env()), Gate()
    script = models.script(Reply("Held", hold=gate), "Resumed.")
    use_id = spawn(mesh, script.tag, provider="ollama")
    gate.wait_reached()
    mesh.stop(signal.SIGKILL)
    assert use_id in mesh.cli("runs").stdout
    assert len(script.requests) == 1
    assert mesh.cli("watch", use_id).stdout.strip() == "Resumed."
