"""What only a cluster does: runs that cross replicas, leases, and outages of its servers."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from cortex import Client
from cortex.lines import to_dict
from cortex.v1.cortex_pb2 import ApproveRequest, CancelRequest, SteerRequest, SubscribeRequest
from cortex.v1.settings_pb2 import DiagnoseRequest
from cortex.v1.settings_pb2_grpc import SettingsServiceStub
from cortex_common.errors import NotReady
from cortex_common.postgres import migrate
from cortex_server.deployment.cluster.database import MIGRATIONS
from tests.support.events import (
    ending,
    get_run,
    journaled,
    read_until,
    refusal,
    spawn,
    streamed_text,
    watch,
)
from tests.support.importing import chatgpt_export
from tests.support.marks import Marks
from tests.support.model_server import Call, Gate, Reply
from tests.support.waiting import wait_until

OLLAMA = {"provider": "ollama"}


@pytest.fixture
def marks(mesh, tmp_path):
    marks = Marks(tmp_path)
    mesh.configure(mesh.config | {"commands": marks.commands()})
    mesh.write_talent("worker", "Work.", tools=["mark*"], approve=["mark"])
    return marks


def test_another_replica_streams_steers_approves_and_cancels(mesh, models, marks):
    owner, other = mesh.cortexes
    gate = Gate()
    first = Reply("One two", [Call("mark", {"key": "k"})], chunk=3, hold=gate)
    script = models.script(first, Reply("Endless", hold=Gate()))
    use_id = spawn(owner, script.tag, name="worker", **OLLAMA)
    gate.wait_reached()
    stream = watch(other, use_id)
    events = read_until(stream, "delta")
    assert streamed_text(events) == "One"
    other.stub.Steer(SteerRequest(use_id=use_id, text="Hurry."))
    gate.open()
    events += read_until(stream, "approval_requested")
    assert not other.stub.Approve(ApproveRequest(use_id=use_id, allow=True)).waiting_call_ids
    assert script.wait_for(2)[1].messages[-1] == ("user", "Hurry.")
    assert other.stub.Cancel(CancelRequest(use_id=use_id)).error_code == "cancelled"
    assert [to_dict(event) for event in journaled([*events, *stream])] == mesh.log(use_id)
    assert marks.counts() == {"k": 1}


def test_ids_and_request_ids_hold_across_replicas(mesh):
    def send(number):
        replica = mesh.cortexes[number % 2]
        return spawn(
            replica, "hi", name="generate", provider="offline", request_id=f"x{number // 2}"
        )

    with ThreadPoolExecutor(16) as pool:
        ids = list(pool.map(send, range(60)))
    assert ids[::2] == ids[1::2]
    assert len(set(ids)) == 30
    assert all(ending(mesh, use_id).HasField("finish") for use_id in ids)


def test_without_nats_no_journaled_event_is_lost(mesh, nats):
    owner, other = mesh.cortexes
    stream = other.stub.Subscribe(SubscribeRequest(chat_id="quiet"), timeout=90)
    stream.initial_metadata()
    nats.stop()
    try:
        use_id = spawn(owner, "hello", provider="offline", chat_id="quiet")
        heard, watched = read_until(stream, "finish"), list(watch(other, use_id))
    finally:
        stream.cancel()
        nats.start()
    for events in (heard, watched):
        assert [to_dict(event) for event in journaled(events)] == mesh.log(use_id)


def test_a_tool_that_outlasts_the_lease_and_a_database_outage_runs_once(
    mesh, models, marks, postgres
):
    script = models.script(Reply(calls=[Call("mark_and_wait", {"key": "k"})]), "Over.")
    use_id = spawn(mesh, script.tag, name="worker", **OLLAMA)
    wait_until(marks.counts)
    postgres.stop()
    try:
        # Each refusal takes a while, and together they outlast every lease.
        until = time.monotonic() + float(mesh.env["CORTEX_LEASE_SECONDS"])
        while time.monotonic() < until:
            assert refusal(spawn, mesh, "hi", provider="offline")[0] == "UNAVAILABLE"
        findings = SettingsServiceStub(mesh.channel).Diagnose(DiagnoseRequest()).findings
        assert [f.status for f in findings if f.subject == "database"] == ["error"]
        marks.release()
    finally:
        postgres.start()
    wait_until(lambda: mesh.log(use_id)[-1]["event"] == "finish")
    assert [
        line["event"]
        for line in mesh.log(use_id)
        if line.get("is_error") or line["event"] == "info"
    ] == []
    assert marks.counts() == {"k": 1}
    for replica in mesh.cortexes:
        wait_until(lambda replica=replica: answers(replica, use_id))


def answers(replica, use_id):
    try:
        return get_run(replica, use_id).status == "completed"
    except Exception:
        return False


def test_a_paused_owner_loses_its_run_and_can_change_nothing(mesh, models):
    owner, other = mesh.cortexes
    gate = Gate()
    script = models.script(Reply("The stale answer.", hold=gate), "The true answer.")
    use_id = spawn(owner, script.tag, output_path="outputs/fenced.md", **OLLAMA)
    at_owner = watch(owner, use_id)
    early = read_until(at_owner, "delta")
    owner.send(signal.SIGSTOP)
    try:
        gate.open()
        assert ending(other, use_id).finish.result == "The true answer."
        content = mesh.log_path(use_id).read_bytes()
    finally:
        owner.send(signal.SIGCONT)
    assert [to_dict(event) for event in journaled([*early, *at_owner])] == mesh.log(use_id)
    assert [path.read_bytes() for path in mesh.journal.glob(f"talents/*/{use_id}*")] == [content]
    assert (mesh.journal / "outputs/fenced.md").read_text() == "The true answer."
    wait_until(lambda: can_run(owner))


def can_run(replica):
    try:
        return ending(replica, spawn(replica, "hi", provider="offline")).HasField("finish")
    except Exception:
        return False


def test_a_session_keeps_its_order_when_its_first_run_moves(mesh, models):
    owner, other = mesh.cortexes
    gate = Gate()
    script = models.script(Reply("Cut off", hold=gate), lambda seen: f"After {seen.turns}")
    first = spawn(owner, script.tag, **OLLAMA)
    gate.wait_reached()
    second = spawn(other, "And then?", session_id=get_run(other, first).session_id)
    owner.stop()
    results = [ending(other, use_id).finish.result for use_id in (first, second)]
    owner.launch().wait()
    assert results == ["After 0", "After 1"]


def test_a_draining_runner_hands_its_runs_back(mesh, models):
    gate = Gate()
    scripts = [
        models.script(Reply(calls=[Call("list_facets")], hold=gate), "Done.") for _ in range(4)
    ]
    ids = [spawn(mesh.cortexes[0], script.tag, **OLLAMA) for script in scripts]
    gate.wait_reached(count=4)
    runner = mesh.runners[0]
    runner.send(signal.SIGTERM)
    gate.open()
    assert [ending(mesh, use_id).finish.result for use_id in ids] == ["Done."] * 4
    assert not [line for use_id in ids for line in mesh.log(use_id) if line["event"] == "info"]
    runner.restart(signal.SIGTERM)


def test_migrations_are_safe_side_by_side_and_refuse_a_newer_schema(postgres):
    url = postgres.new_database()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: migrate(url, "runs", MIGRATIONS), range(4)))
    migrate(url, "runs", [*MIGRATIONS, "CREATE TABLE later ()"])
    with pytest.raises(NotReady, match="Upgrade"):
        migrate(url, "runs", MIGRATIONS)
    with psycopg.connect(url) as db:
        assert db.execute("SELECT count(*) FROM cortex.last_id").fetchone() == (1,)


def test_replicas_that_import_one_export_at_once_store_it_once(mesh, tmp_path):
    talks = {f"talk{number}": ["Is it ripe?", "Not yet."] for number in range(600)}
    (path := tmp_path / "conversations.json").write_text(chatgpt_export(talks, began=10**9))

    def added(replica):
        with Client(replica.address) as client:
            return list(client.import_paths(path))[-1].summary.entries.added

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(added, mesh.cortexes)) == 1200
    assert len(list(mesh.journal.glob("200*/import/*"))) == 600


def test_a_folder_that_one_replica_is_told_of_is_watched(mesh, tmp_path):
    (tmp_path / "2017-01-01.md").write_text("The ferry is late.")
    with Client(mesh.cortexes[1].address) as client:
        client.watch_folder(tmp_path)
        wait_until(lambda: any(source.first_day == "20170101" for source in client.sources()))
        client.unwatch_folder(tmp_path)
        assert "ferry is late" in client.search("ferry late", day_to="20170101")[0].content
