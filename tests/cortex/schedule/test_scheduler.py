"""Schedules in a running mesh. Time that has passed is a state file with old marks."""

import json
import shutil
import signal
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from cortex.v1.schedule_pb2 import ListSchedulesRequest
from cortex.v1.schedule_pb2_grpc import ScheduleServiceStub
from tests.support.clock import zone_at_noon
from tests.support.mesh import Mesh
from tests.support.model_server import Gate, Reply
from tests.support.waiting import wait_until

QUICK = {"CORTEX_SCHEDULE_POLL_SECONDS": 0.05, "CORTEX_SEGMENT_QUIET_SECONDS": 0.1}
IDENTITY = {"timezone": zone_at_noon()}
NOW = datetime.now(ZoneInfo(IDENTITY["timezone"])).replace(tzinfo=None)
MIDNIGHT = f"{NOW:%Y-%m-%d}T00:00:00"


def slept_since_yesterday(journal, *names):
    mark = {"schedule": "daily", "since_ts": 0, "through": (NOW - timedelta(1)).isoformat()}
    path = journal / "schedule" / "state.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"cortex_format": 1, "talents": dict.fromkeys(names, mark)}))
    return lambda: json.loads(path.read_text())


def say(journal, words):
    path = journal / f"{NOW:%Y%m%d}" / "090000_300" / "imported.md"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"We talked for a good long while, and it was mostly about {words}.")
    return path.parent


@pytest.mark.mesh
def test_schedules_fire_once_across_a_kill_and_follow_segments(models, tmp_path):
    gate, mesh = Gate(), Mesh(tmp_path, models.env() | QUICK)
    mesh.configure(
        {
            "identity": IDENTITY,
            "providers": {"contexts": {"talent.system.facets": {"disabled": True}}},
        }
    )
    scripts = {
        "first": models.script(lambda seen: "Done."),
        "second": models.script(lambda seen: Reply("Done.", hold=gate)),
        "third": models.script(lambda seen: "Done."),
    }
    for priority, (name, script) in enumerate(scripts.items()):
        mesh.write_talent(name, script.tag, schedule="daily", priority=priority)
    notes = models.script(lambda seen: "tea" if "about tea" in seen.text else "coffee")
    mesh.write_talent("activity", notes.tag, schedule="segment", priority=1, output="md")
    state = slept_since_yesterday(tmp_path, *scripts)
    with mesh:
        gate.wait_reached()
        mesh.kill("cortex")
        gate.wait_dropped()
        gate.open()
        wait_until(lambda: state()["talents"]["third"]["through"] == MIDNIGHT, 90)
        assert [len(list(tmp_path.glob(f"talents/{name}/*"))) for name in scripts] == [1, 1, 1]
        assert [len(script.requests) for script in scripts.values()] == [1, 2, 1]
        assert f"{NOW - timedelta(1):%Y%m%d}" in scripts["third"].requests[0].text

        other = tmp_path / "users" / ("a" * 32)
        other.mkdir(parents=True)
        wait_until((other / "schedule" / "state.json").exists)
        output = say(other, "tea") / "activity.md"
        wait_until(lambda: output.exists() and output.read_text() == "tea")
        say(other, "something stronger")
        wait_until(lambda: output.read_text() == "coffee")
        assert len(notes.requests) == 2

        mesh.wait_healthy()
        listed = ScheduleServiceStub(mesh.channel).ListSchedules(ListSchedulesRequest())
        by_name = {info.name: info for info in listed.schedules}
        assert listed.active
        assert 10 < (by_name["first"].next_ts / 1000 - time.time()) / 3600 <= 12
        assert not by_name["activity"].HasField("next_ts")
        assert by_name["facets"].obstacle == "disabled"


@pytest.mark.mesh
def test_offline_is_used_only_when_asked_for_and_memory_may_be_down(tmp_path):
    mesh = Mesh(tmp_path, QUICK)
    mesh.configure({"identity": IDENTITY})
    mesh.write_talent("nightly", "Look back.", schedule="daily", priority=1)
    say(tmp_path, "tea")
    state = slept_since_yesterday(tmp_path, "nightly")
    with mesh:
        wait_until(lambda: state()["talents"]["nightly"]["through"] == MIDNIGHT)
        refused = mesh.cli("think", "--day=today")
        assert refused.returncode == 1
        assert "No model provider is set up" in refused.stderr
        assert not list(tmp_path.glob("talents/*/*.jsonl"))
        # Stopped, the supervisor cannot bring memory back.
        mesh.kill("supervisor", signal.SIGSTOP)
        mesh.kill("memory")
        options = "--day=today", "--name=activity", "--provider=offline"
        asked = mesh.cli("think", *options, f"--address={mesh.address}")
        assert (asked.returncode, asked.stdout.splitlines()[-1]) == (0, "1 completed.")
        assert "not indexed" in asked.stderr


@pytest.mark.mesh
def test_a_private_mesh_fires_nothing(tmp_path):
    mesh = Mesh(tmp_path, QUICK | {"USE_FAKE_LLM": "1"})
    mesh.configure({"identity": IDENTITY})
    say(tmp_path, "tea")
    try:
        result = mesh.cli("think", "--day=today", "--name=activity")
    finally:
        mesh.__exit__()
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "1 completed.")
    assert not (tmp_path / "schedule").exists()


@pytest.mark.mesh
def test_a_large_import_sets_off_no_calls_until_someone_asks(models, tmp_path):
    mesh, notes = Mesh(tmp_path / "journal", models.env() | QUICK), tmp_path / "notes"
    mesh.env |= {"CORTEX_IMPORT_DAILY_CHARACTERS": "1000"}
    off = {f"talent.system.{name}": {"disabled": True} for name in ("facets", "meetings")}
    mesh.configure({"identity": IDENTITY, "providers": {"contexts": off}})
    each, nightly = models.script(lambda seen: "Noted."), models.script(lambda seen: "A day.")
    mesh.write_talent("activity", each.tag, schedule="segment", priority=1, output="md")
    mesh.write_talent("daily", nightly.tag, schedule="daily", priority=2, output="md")
    notes.mkdir()
    for number in range(30):
        (notes / f"{number}.md").write_text(
            f"Bulk note number {number}, which goes on for a good while longer."
        )
    (small := tmp_path / "small.md").write_text(
        "One small note, which is long enough to be worth a summary."
    )
    day = f"{NOW - timedelta(1):%Y%m%d}"
    with mesh:
        wait_until((mesh.journal / "schedule" / "state.json").exists)
        assert "will not summarise 30 segments" in mesh.cli("import", notes, "--day", day).stdout
        assert "send 1 segment to" in mesh.cli("import", small, "--day", day).stdout
        wait_until(
            lambda: (
                len(
                    json.loads((mesh.journal / "schedule/state.json").read_text())["segments"].get(
                        day, ()
                    )
                )
                == 31
            )
        )
        assert len(each.requests) == 1
        mesh.stop()
        shutil.rmtree(mesh.journal / "schedule")
        slept_since_yesterday(mesh.journal, "daily")
        mesh.start()
        wait_until((mesh.journal / day / "talents" / "daily.md").exists)
        assert mesh.cli("think", "--day", day, "--name", "daily", "--refresh").returncode == 0
    assert [("small note" in seen.text, "Bulk" in seen.text) for seen in nightly.requests] == [
        (True, False),
        (True, True),
    ]
