"""Here `mesh` is a cluster."""

import shutil

import pytest

from tests.conftest import SAMPLE_JOURNAL
from tests.support.cluster import Cluster
from tests.support.servers import Nats, Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def nats():
    with Nats() as server:
        yield server


@pytest.fixture(scope="module")
def mesh(needs_mesh, models, postgres, nats, tmp_path_factory):
    journal = tmp_path_factory.mktemp("cluster") / "journal"
    shutil.copytree(SAMPLE_JOURNAL, journal)
    env = {**models.env(), "COMPAT_API_KEY": "dummy-compat-key", "CORTEX_SCHEDULES": "false"}
    env["CORTEX_RETRY_FIRST_SECONDS"] = "0.002"
    cluster = Cluster(journal, postgres.new_database(), nats.url, env)
    compat = {"base_url": f"{models.url}/v1", "env_key": "COMPAT_API_KEY"}
    cluster.config = {"providers": {"endpoints": {"compat": compat}}}
    cluster.configure(cluster.config)
    with cluster:
        yield cluster
