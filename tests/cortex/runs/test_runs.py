"""Starting, ending and listing runs."""

import json
from concurrent.futures import ThreadPoolExecutor

from cortex.lines import to_dict
from cortex.v1.cortex_pb2 import CancelRequest, ListRunsRequest
from cortex.v1.request_pb2 import Request
from tests.support.clock import wait_out_midnight
from tests.support.events import (
    bodies,
    ending,
    get_run,
    journaled,
    kinds,
    read_until,
    spawn,
    streamed_text,
    watch,
)
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.providers import COMPAT
from tests.support.waiting import wait_until


def test_a_run_is_exactly_its_log(mesh, models):
    script = models.script(Reply(calls=[Call("list_facets")]), "Work and the garden.")
    events = mesh.run(f"My facets? {script.tag}", **COMPAT)
    lines = mesh.log(events[0].use_id)
    assert kinds(events) == [
        "request",
        "start",
        "plan",
        "turn",
        "turn",
        "tool_start",
        "tool_end",
        "turn",
        "finish",
    ]
    assert lines == [to_dict(event) for event in journaled(events)]
    assert [line["seq"] for line in lines] == list(range(1, 10))
    assert lines[0]["cortex_format"] == 1
    assert streamed_text(events) == lines[-1]["result"] == "Work and the garden."


def test_everything_is_in_place_when_the_terminal_event_arrives(mesh, models):
    usage = {"input_tokens": 40, "output_tokens": 2}
    script = models.script(Reply("# Notes", usage=usage))
    request = Request(prompt=script.tag, output="md", day="2025-01-02", facet="work", **COMPAT)
    last = read_until(mesh.stub.Run(request), "finish")[-1]
    assert last.finish.output_path == "20250102/talents/work/default.md"
    assert (mesh.journal / last.finish.output_path).read_text() == "# Notes"
    assert mesh.log_path(last.use_id).name == f"{last.use_id}.jsonl"
    info = get_run(mesh, last.use_id)
    assert (info.status, info.result, info.usage.total_tokens) == ("completed", "# Notes", 42)
    assert json.loads((mesh.journal / "talents/20250102.jsonl").read_text()) == {
        "use_id": last.use_id,
        "name": "default",
        "day": "20250102",
        "facet": "work",
        "ts": info.ts,
        "status": "completed",
        "runtime_seconds": info.runtime_seconds,
        "provider": "compat",
        "model": "m",
        "schedule": None,
    }


def test_an_output_that_cannot_be_written_does_not_fail_the_run(mesh, models):
    (mesh.journal / "outputs/taken.md").mkdir(parents=True)
    events = mesh.run(models.script("Kept.").tag, output_path="outputs/taken.md", **COMPAT)
    assert "outputs/taken.md" in bodies(events, "info")[0].message
    assert (events[-1].finish.result, events[-1].finish.output_path) == ("Kept.", "")
    assert not list((mesh.journal / "outputs").glob(".*"))


def test_a_failed_run_leaves_an_existing_output_alone(mesh, models):
    mesh.run(models.script("First.").tag, output_path="outputs/kept.md", **COMPAT)
    events = mesh.run(models.script(Fail(400)).tag, output_path="outputs/kept.md", **COMPAT)
    assert kinds(events).count("error") == 1
    assert (mesh.journal / "outputs/kept.md").read_text() == "First."


def test_the_same_request_id_gives_the_same_run_even_in_a_race(mesh, models):
    script = models.script("Once.")
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: spawn(mesh, script.tag, request_id="r1", **COMPAT), range(8)))
    [use_id] = ids
    assert ending(mesh, use_id).finish.result == "Once."
    assert spawn(mesh, script.tag, request_id="r1", **COMPAT) == use_id
    assert len(script.requests) == 1


def test_a_caller_that_leaves_does_not_stop_the_run(mesh, models):
    gate = Gate()
    script = models.script(Reply("A long answer, all of it.", hold=gate))
    stream = mesh.stub.Run(Request(prompt=script.tag, **COMPAT))
    use_id = read_until(stream, "delta")[0].use_id
    stream.cancel()
    wait_until(lambda: get_run(mesh, use_id).watchers == 0)
    gate.open()
    assert ending(mesh, use_id).finish.result == "A long answer, all of it."


def test_cancelling_keeps_the_partial_text_and_hangs_up_on_the_provider(mesh, models):
    gate = Gate()
    use_id = spawn(mesh, models.script(Reply("Half of it", chunk=4, hold=gate)).tag, **COMPAT)
    read_until(watch(mesh, use_id), "delta")
    info = mesh.stub.Cancel(CancelRequest(use_id=use_id))
    assert (info.status, info.error_code) == ("error", "cancelled")
    assert mesh.log(use_id)[-1]["partial_text"] == "Half"
    assert gate.wait_dropped()
    assert mesh.stub.Cancel(CancelRequest(use_id=use_id)).last_seq == info.last_seq


def test_a_run_ends_at_its_timeout(mesh, models):
    script = models.script(Reply("Never ends", hold=Gate()))
    error = mesh.run(script.tag, timeout_seconds=0.3, **COMPAT)[-1].error
    assert error.code == "timeout"
    assert "timeout_seconds" in error.error


def test_a_model_that_never_stops_calling_tools_meets_the_turn_limit(mesh, models):
    script = models.script(lambda _: Reply(calls=[Call("list_facets")]))
    assert mesh.run(script.tag, **COMPAT)[-1].error.code == "max_turns"
    assert len(script.requests) == 25


def test_numbers_in_arguments_stay_exact(mesh, models):
    args = '{"a":1,"b":9007199254740993,"c":1.0}'
    events = mesh.run(models.script(Reply(calls=[Call("nope", args)]), "Done.").tag, **COMPAT)
    assert bodies(events, "tool_start")[0].args_json == args
    assert bodies(watch(mesh, events[0].use_id), "tool_start")[0].args_json == args
    assert f'"args":{args}' in mesh.log_path(events[0].use_id).read_text()


def test_secrets_reach_neither_events_nor_files(mesh, models):
    secret, key = "s3cr3t-of-this-run", mesh.env["COMPAT_API_KEY"]
    script = models.script(
        Reply(f"It is {secret}.", chunk=3, pace=0.02, calls=[Call("list_facets", {"x": secret})]),
        Fail(401, f"Wrong key: {key}"),
    )
    events = mesh.run(f"{script.tag} {secret}", env={"TOKEN": secret}, **COMPAT)
    assert events[0].request.env == {"TOKEN": "[redacted]"}
    assert "Wrong key" in events[-1].error.error
    seen = f"{events} {streamed_text(events)} {mesh.log(events[0].use_id)} {mesh.output}"
    assert secret not in seen
    assert key not in seen


def test_runs_are_listed_newest_first_by_filter_and_page(mesh):
    wait_out_midnight()
    ids = [mesh.run(f"q{n}", provider="offline", chat_id="paged")[0].use_id for n in range(5)]
    listed, token = [], ""
    for expected in (2, 2, 1):
        page = mesh.stub.ListRuns(ListRunsRequest(chat_id="paged", page_size=2, page_token=token))
        assert len(page.runs) == expected
        listed, token = listed + list(page.runs), page.next_page_token
    assert ([info.use_id for info in listed], token) == (ids[::-1], "")
    assert not mesh.stub.ListRuns(ListRunsRequest(chat_id="paged", status="error")).runs
    assert len(mesh.stub.ListRuns(ListRunsRequest(chat_id="paged", day="today")).runs) == 5


def test_a_burst_of_a_thousand_spawns_gives_a_thousand_logs(start_mesh):
    mesh = start_mesh()
    request = Request(name="generate", prompt="hello", provider="offline")
    calls = [mesh.stub.Spawn.future(request, timeout=120) for _ in range(1000)]
    ids = {call.result().use_id for call in calls}
    assert len(ids) == 1000
    done = ListRunsRequest(status="completed", page_size=1000)
    wait_until(lambda: not list(mesh.journal.glob("talents/*/*_active.jsonl")), 120)
    assert {info.use_id for info in mesh.stub.ListRuns(done).runs} == ids
    assert {path.stem for path in mesh.journal.glob("talents/generate/*")} == ids
