"""What must hold for a cluster as a whole: one firing of a schedule, and one daily budget."""

import contextlib
import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.cluster import Cluster
from tests.support.events import ending, spawn
from tests.support.model_server import Gate, Reply
from tests.support.waiting import wait_until

# A zone where it is about noon, so that no midnight falls within a test.
OFFSET = 12 - datetime.now(UTC).hour
TODAY = (datetime.now(UTC) + timedelta(hours=OFFSET)).date()
CONFIG = {"identity": {"timezone": f"Etc/GMT{-OFFSET:+}"}}


@pytest.fixture(scope="module")
def mesh(needs_mesh, models, postgres, nats, tmp_path_factory):
    """The usual cluster has neither schedules nor a budget. Its first replica leads."""
    env = models.env() | {"CORTEX_DAILY_MAX_TOKENS": 150_000, "CORTEX_LEASE_SECONDS": 2}
    env["CORTEX_SCHEDULE_POLL_SECONDS"] = 0.05
    journal = tmp_path_factory.mktemp("limits")
    cluster = Cluster(journal, postgres.new_database(), nats.url, env, runners=1)
    cluster.configure(CONFIG)
    with contextlib.ExitStack() as stack:
        stack.push(cluster)
        others = [cluster.runners[0].launch(), cluster.memory.launch()]
        cluster.cortexes[0].launch().wait()
        for replica in [cluster.cortexes[1].launch(), *others]:
            replica.wait()
        yield cluster


def test_the_daily_budget_counts_what_every_replica_has_spent(mesh, models):
    usage = {"input_tokens": 99_000, "output_tokens": 1000}
    script = models.script(lambda seen: Reply("Fine.", usage=usage))
    codes = [
        ending(replica, spawn(replica, script.tag, name="generate", provider="openai")).error.code
        for replica in [replica.wait() for replica in mesh.cortexes] * 2
    ]
    assert codes == ["", "", "daily_budget", "daily_budget"]
    assert len(script.requests) == 2


def test_a_cron_time_fires_once_even_if_the_leader_dies_during_it(mesh, models, tmp_path):
    gate = Gate()
    scripts = {
        "early": models.script(lambda seen: "Done."),
        "late": models.script(lambda seen: Reply("Done.", hold=gate)),
    }
    marks = {}
    for hour, (name, script) in enumerate(scripts.items(), 7):
        schedule = f"0 {hour} * * *"
        mesh.write_talent(name, script.tag, schedule=schedule, priority=1, provider="openai")
        marks[name] = {"schedule": schedule, "since_ts": 0, "through": f"{TODAY}T00:00:00"}
    # A user with a budget of their own, for whom nothing has fired since midnight.
    files = {"schedule/state.json": {"talents": marks}, "config/journal.json": CONFIG}
    for name, content in files.items():
        (path := tmp_path / "user" / name).parent.mkdir(parents=True)
        path.write_text(json.dumps(content))
    (mesh.journal / "users").mkdir()
    journal = (tmp_path / "user").rename(mesh.journal / "users" / ("a" * 32))

    def fired_through():
        return json.loads((journal / "schedule/state.json").read_text())["talents"]["late"][
            "through"
        ]

    gate.wait_reached()
    mesh.cortexes[0].stop()
    gate.wait_dropped()
    gate.open()
    wait_until(lambda: fired_through() == f"{TODAY}T08:00:00")
    mesh.cortexes[0].launch()
    assert [len(list(journal.glob(f"talents/{name}/*"))) for name in scripts] == [1, 1]
    # The call that the kill cut off is made again, within the same run.
    assert [len(script.requests) for script in scripts.values()] == [1, 2]
