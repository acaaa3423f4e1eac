"""`cortex migrate`, from one machine to a cluster."""

import asyncio
import contextlib
import json

import pytest

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.cognition_pb2_grpc import CognitionServiceStub
from cortex.v1.cortex_pb2 import ApproveRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_memory.postgres.backend import PostgresBackend
from cortex_memory.records import export_import
from cortex_memory.sqlite.backend import SqliteBackend
from tests.support.cluster import Cluster
from tests.support.events import ending, read_until, spawn, watch
from tests.support.marks import Marks
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Reply

OLLAMA = {"provider": "ollama"}


def migrate(mesh, new, url, *options):
    return mesh.cli("migrate", "--to", new, "--json", *options, env={"CORTEX_DATABASE_URL": url})


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def test_sessions_waiting_runs_request_ids_and_memories_go_on_in_the_cluster(
    start_mesh, models, postgres, nats, tmp_path
):
    url, new, marks = postgres.new_database(), tmp_path / "shared", Marks(tmp_path)
    env = models.env() | {"CORTEX_SCHEDULES": "false"}
    machine = start_mesh(env)
    machine.configure({"commands": marks.commands()})
    machine.write_talent("worker", "Work.", tools=["mark"], approve=["mark"])
    talk = models.script(Reply("One."), Reply("Two."))
    first = machine.run(talk.tag, name="worker", request_id="once", **OLLAMA)[-1]
    work = models.script(Reply("", [Call("mark", {"key": "k"})]), Reply("Marked."))
    waiting = spawn(machine, work.tag, name="worker", **OLLAMA)
    read_until(watch(machine, waiting), "approval_requested")
    fact = {"id": "pot", "content": "The spare key is under the blue pot."}
    MemoryServiceStub(machine.channel).StoreMessages(pb.StoreMessagesRequest(messages=[fact]))
    assert "Stop it first" in migrate(machine, new, url).stderr
    machine.stop()
    before = contents(machine.journal)

    moved = migrate(machine, new, url)

    assert moved.returncode == 0, moved.stderr
    assert contents(machine.journal) == before
    with Cluster(new, url, nats.url, env, runners=1) as cluster:
        assert spawn(cluster, talk.tag, name="worker", request_id="once", **OLLAMA) == first.use_id
        second = cluster.run("And then?", session_id=first.finish.session_id)[-1]
        assert second.finish.result == "Two."
        assert ("assistant", "One.") in talk.wait_for(2)[1].messages
        cluster.stub.Approve(ApproveRequest(use_id=waiting, allow=True))
        assert ending(cluster, waiting).finish.result == "Marked."
        assert marks.counts() == {"k": 1}
        question = GetContextRequest(query="Where are the spare keys?")
        assert CognitionServiceStub(cluster.channel).GetContext(question).items[0].id == "pot"
    assert f"{waiting}_active.jsonl" in migrate(machine, new, url).stderr


@pytest.fixture
def stopped(needs_mesh, tmp_path):
    with contextlib.ExitStack() as cleanup:
        yield cleanup.push(Mesh(tmp_path / "old"))


def test_every_user_is_moved_and_a_second_run_finishes_the_first(stopped, postgres, tmp_path):
    url, old, new, ada = postgres.new_database(), stopped.journal, tmp_path / "new", 32 * "a"
    kept = {"talents/memory/1.jsonl": b"log", f"users/{ada}/blobs/b": b"blob"}
    write(old, kept | {".cortex/index": b"", f"users/{ada}/.cortex/index": b""})
    records = [
        {"workspace": {"id": "w", "name": "Home", "metadata": {"k": "v"}}},
        {"conversation": {"id": "c", "workspace_id": "w", "participant_ids": ["b"]}},
        {"message": {"conversation_id": "c", "content": "a\0b"}},
    ]

    def fill(db, request):
        return export_import.import_records(db, request, 100)

    def exports(backend):
        parts = (
            backend.read(u, export_import.export_part, export_import.Progress())
            for u in ("owner", ada)
        )
        return [asyncio.run(part) for part in parts]

    # Left open, as by a crash: the records are only in the write-ahead logs.
    with contextlib.closing(SqliteBackend(old / "memory", 2)) as sqlite:
        for user in ("owner", ada):
            asyncio.run(sqlite.write(user, fill, pb.ImportMemoryRequest(records=records)))
        counts = {"files": 2, "copied": 2, "users": 2, "workspaces": 2, "conversations": 2}
        counts |= {"messages": 2, "added": 0, "dry_run": True}
        assert json.loads(migrate(stopped, new, url, "--dry-run").stdout) == counts
        assert not new.exists()
        counts["dry_run"] = False
        assert json.loads(migrate(stopped, new, url).stdout) == counts | {"added": 6}
        (new / "talents/memory/1.jsonl").rename(new / "talents/memory/.cortex-migrate.tmp")
        assert json.loads(migrate(stopped, new, url).stdout) == counts | {"copied": 1}
        assert contents(new) == kept
        with contextlib.closing(PostgresBackend(url)) as database:
            assert exports(database) == exports(sqlite)


def test_a_differing_file_or_a_bad_url_stops_it_before_anything_is_copied(stopped, tmp_path):
    new = tmp_path / "new"
    write(stopped.journal, {"a": b"1", "b": b"mine"})
    write(new, {"b": b"ours"})
    assert "other content for b." in migrate(stopped, new, "nonsense").stderr
    assert "Set CORTEX_DATABASE_URL" in migrate(stopped, new, "").stderr
    in_place = migrate(stopped, stopped.journal, "nonsense")
    assert in_place.returncode == 1
    assert "not a PostgreSQL connection URL" in in_place.stderr
    assert contents(new) == {"b": b"ours"}
