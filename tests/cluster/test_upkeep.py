"""Pruning, metrics and other programs' logs on a replica."""

import contextlib

import pytest

from cortex import Client
from tests.support.cluster import Cluster
from tests.support.collector import scrape
from tests.support.old_runs import DAY, old_run
from tests.support.servers import free_port


@pytest.mark.mesh
def test_a_replica_prunes_the_shared_index_and_counts_its_runs(postgres, nats, tmp_path):
    old, recent = old_run(tmp_path, 100, request_id="r"), old_run(tmp_path, 1)
    env = {"CORTEX_METRICS_PORT": (port := free_port()), "CORTEX_SCHEDULES": "false"}
    cluster = Cluster(tmp_path, postgres.new_database(), nats.url, env, runners=1)
    with contextlib.ExitStack() as stack:
        stack.push(cluster)
        client = stack.enter_context(Client(cluster.cortexes[0].launch().wait().address))
        assert client.prune(older_than_seconds=90 * 86_400).runs.count == 1
        assert [run.use_id for run in client.list_runs()] == [recent]
        assert old not in (tmp_path / f"talents/{DAY}.jsonl").read_text()
        again = client.spawn("Hi", provider="offline", request_id="r").use_id
        assert again != old
        client.cancel(again)
        assert scrape(port)["cortex_errors_total", "cancelled"] == 1


@pytest.mark.mesh
def test_a_replica_finds_the_logs_that_another_program_adds(postgres, nats, tmp_path):
    asked, answered = '{"event": "request"}\n', '{"event": "finish", "result": "Done"}\n'
    (folder := tmp_path / "talents/default").mkdir(parents=True)
    env = {"CORTEX_SCHEDULES": "false"}
    cluster = Cluster(tmp_path, postgres.new_database(), nats.url, env, runners=1)
    with contextlib.ExitStack() as stack:
        stack.push(cluster)
        client = stack.enter_context(Client(cluster.cortexes[0].launch().wait().address))
        client.cancel(client.spawn("Hi", provider="offline").use_id)
        (folder / "1700000000001.jsonl").write_text(asked + answered)
        assert client.get_run("1700000000001").result == "Done"
        (active := folder / "1700000000002_active.jsonl").write_text(asked)
        assert [run.status for run in client.list_runs()] == ["error", "running", "completed"]
        active.write_text(asked + answered)
        assert [run.status for run in client.list_runs()] == ["error", "completed", "completed"]
        active.rename(folder / "1700000000002.jsonl")
        assert list(client.list_runs())[1].log_path == "talents/default/1700000000002.jsonl"
