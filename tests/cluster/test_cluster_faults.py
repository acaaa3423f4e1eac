"""The fault test with two Cortex and two runner replicas, PostgreSQL and NATS."""

import signal

import psycopg
import pytest

from cortex import AsyncClient
from tests.support.marks import Marks
from tests.support.storm import KILLS, storm
from tests.support.waiting import wait_until


@pytest.mark.timeout(300 + 15 * KILLS)
async def test_no_run_is_lost_and_no_side_effect_repeats(mesh, models, postgres, nats, tmp_path):
    def leases():
        with psycopg.connect(mesh.env["CORTEX_DATABASE_URL"]) as db:
            return set(db.execute("SELECT id FROM cortex.replicas WHERE expires > now()"))

    def pause(replica):
        def until_its_lease_is_taken():
            wait_until(lambda: len(leases()) == 2)
            replica.send(signal.SIGSTOP)
            with psycopg.connect(mesh.env["CORTEX_DATABASE_URL"], autocommit=True) as db:
                wait_until(lambda: db.execute("SELECT * FROM cortex.replicas").rowcount == 1)
            replica.send(signal.SIGCONT)

        return until_its_lease_is_taken

    (first, second), runners = mesh.cortexes, mesh.runners
    faults = [first.restart, runners[0].restart, pause(first), postgres.restart, nats.restart]
    faults += [second.restart, pause(second)] * bool(KILLS) + [runners[1].restart] * bool(KILLS)
    client = AsyncClient(mesh.target, retry_seconds=120)
    await storm(mesh, client, models, Marks(tmp_path), faults)
