"""An operator's slips are refused by name, and harm nothing."""

import psycopg
import pytest

from cortex import Client
from cortex.v1.settings_pb2 import DiagnoseRequest
from cortex.v1.settings_pb2_grpc import SettingsServiceStub
from cortex_common.errors import InvalidInput
from cortex_common.postgres import migrate
from tests.support.cluster import Replica
from tests.support.events import ending, get_run, spawn
from tests.support.servers import free_port
from tests.support.waiting import wait_until

ALONE = {"CORTEX_DATABASE_URL": "", "CORTEX_NATS_URL": "", "CORTEX_ADDRESS": ""}


def serve(mesh, *options, **env):
    return mesh.cli("serve", "cortex", "--port", free_port(), *options, env=env)


def test_one_machine_cannot_start_on_a_clusters_journal(mesh):
    for done in (serve(mesh, **ALONE), mesh.cli("runs", env=ALONE)):
        assert (done.returncode, "A cluster is serving" in done.stderr) == (1, True)


def test_a_replica_on_the_wrong_folder_leaves_the_index_whole(mesh, tmp_path):
    use_id = mesh.run("Hi", provider="offline")[0].use_id
    done = serve(mesh, "--journal", tmp_path)
    assert (done.returncode, "has none of the logs" in done.stderr) == (1, True)
    assert "Traceback" not in done.stderr
    with Client(mesh.address) as client:
        assert use_id in [run.use_id for run in client.list_runs()]


def test_a_bare_list_of_runners_is_refused(mesh):
    done = serve(mesh, CORTEX_RUNNER_ADDRESS="127.0.0.1:0,127.0.0.1:0")
    assert done.returncode == 2
    assert "CORTEX_RUNNER_ADDRESS" in done.stderr and "ipv4:" in done.stderr


def test_a_database_that_is_not_utf8_is_refused(postgres):
    with psycopg.connect(postgres.url(), autocommit=True) as db:
        db.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
    with pytest.raises(InvalidInput, match="LATIN1"):
        migrate(postgres.url("latin"), "runs", [])


def test_a_wrong_service_token_and_a_wrong_nats_url_are_named(mesh, monkeypatch, dead_address):
    runner, cortex = Replica(mesh, "runner"), Replica(mesh, "cortex")
    try:
        monkeypatch.setitem(mesh.env, "CORTEX_SERVICE_TOKEN", "the-runners-token-" + "x" * 32)
        runner.launch()
        monkeypatch.setitem(mesh.env, "CORTEX_SERVICE_TOKEN", "another-token-" + "x" * 32)
        monkeypatch.setitem(mesh.env, "CORTEX_RUNNER_ADDRESS", runner.address)
        monkeypatch.setitem(mesh.env, "CORTEX_NATS_URL", f"nats://{dead_address}")
        cortex.launch().wait()
        use_id = spawn(cortex, "Hi", name="generate", provider="offline")
        assert "same CORTEX_SERVICE_TOKEN" in ending(cortex, use_id).error.error
        assert get_run(mesh, use_id).status == "error"
        findings = SettingsServiceStub(cortex.channel).Diagnose(DiagnoseRequest()).findings
        status = {finding.subject: finding.status for finding in findings}
        assert (status["database"], status["nats"]) == ("ok", "error")
        wait_until(lambda: "NATS (CORTEX_NATS_URL) cannot be reached" in mesh.output)
    finally:
        runner.stop()
        cortex.stop()
