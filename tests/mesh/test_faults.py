"""The fault test on one machine."""

import signal

import pytest

from cortex import AsyncClient
from tests.support.marks import Marks
from tests.support.storm import KILLS, storm


@pytest.mark.timeout(200 + 15 * KILLS)
async def test_no_run_is_lost_and_no_side_effect_repeats(start_mesh, models, tmp_path):
    backoff = {"CORTEX_RESTART_FIRST_SECONDS": 0.01, "CORTEX_RESTART_MAX_SECONDS": 0.01}
    # At midnight the daily talents would add runs of their own.
    mesh = start_mesh({**models.env(), **backoff, "CORTEX_SCHEDULES": "off"})

    def kill(service):
        return lambda: (mesh.kill(service), mesh.wait_healthy())

    def kill_everything():
        mesh.stop(signal.SIGKILL)
        mesh.start()

    client = AsyncClient(journal=mesh.journal, retry_seconds=120)
    faults = [kill("cortex"), kill("talent_runner"), kill_everything]
    await storm(mesh, client, models, Marks(tmp_path), faults)
