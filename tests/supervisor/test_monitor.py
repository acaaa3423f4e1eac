"""One service that misbehaves, in ways that the real ones cannot be made to."""

import contextlib
import dataclasses
import os
import signal
import sys
from pathlib import Path

import pytest

from cortex_common.errors import InvalidInput
from cortex_supervisor import monitor as monitor_module
from cortex_supervisor import ports
from cortex_supervisor.monitor import ServiceMonitor
from cortex_supervisor.services import Service
from cortex_supervisor.timings import Timings
from tests.support.mesh import clean_env
from tests.support.processes import is_gone
from tests.support.waiting import wait_until

QUICK = Timings(health_interval=0.1, restart_first=0.01)


@pytest.fixture
def warnings(monkeypatch):
    seen = []
    monkeypatch.setattr(monitor_module, "warn", lambda event, **details: seen.append(details))
    return seen


@pytest.fixture
def keep(tmp_path, warnings):
    monitors = []

    def start(*orders, **timings):
        for order in orders:
            (tmp_path / order).touch()
        with contextlib.ExitStack() as held:
            address = f"127.0.0.1:{ports.reserve('stand_in', '127.0.0.1', 0, held)}"
        variables = {"PYTHONPATH": Path(__file__).parent, "ORDERS": tmp_path, "ADDRESS": address}
        service = Service("stand_in", "stand_in", 0)
        env, timings = clean_env(tmp_path, variables), dataclasses.replace(QUICK, **timings)
        monitors.append(monitor := ServiceMonitor(service, address, env, timings, lambda: None))
        wait_until(lambda: monitor.started or monitor.finished)
        return monitor

    yield start
    for monitor in monitors:
        monitor.stop(hurry=True)
    wait_until(lambda: all(monitor.finished for monitor in monitors))


def test_a_service_that_never_listens_is_given_up(keep):
    monitor = keep("never_listen", start=0.2)
    assert "not healthy after 0.2 s" in monitor.failure
    assert monitor.pid is None


def test_a_service_that_keeps_crashing_is_tried_ever_more_slowly_until_it_recovers(
    keep, warnings, tmp_path
):
    monitor = keep()
    (tmp_path / "crash").touch()
    os.kill(monitor.pid, signal.SIGKILL)
    wait_until(lambda: len(warnings) >= 3)
    assert [warning["delay_seconds"] for warning in warnings[:3]] == [0.01, 0.02, 0.04]
    assert "signal 9" in warnings[0]["cause"]
    assert warnings[1]["last_words"] == "the database is on fire"

    (tmp_path / "crash").unlink()
    wait_until(lambda: monitor_module.health.is_listening(monitor.address))
    assert monitor.failure is None


def test_the_children_of_a_dead_service_are_ended_with_it(keep, tmp_path):
    monitor = keep("have_a_child")
    grandchild = int((tmp_path / "child").read_text())
    assert not is_gone(grandchild)
    os.kill(monitor.pid, signal.SIGKILL)
    wait_until(lambda: is_gone(grandchild))


def test_a_service_that_will_not_stop_is_killed(keep, warnings):
    monitor = keep("ignore_sigterm", stop=0.2)
    pid = monitor.pid
    monitor.stop(hurry=False)
    wait_until(lambda: monitor.finished)
    assert is_gone(pid)
    assert warnings == [{"child": "stand_in", "cause": "did not stop in time"}]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a process is busy")
def test_a_busy_service_gets_longer_than_an_idle_one_but_not_for_ever(keep, warnings, tmp_path):
    keep(hang=0.4)
    (tmp_path / "spin").touch()
    wait_until(lambda: warnings)
    assert "answered no health check" in warnings[0]["cause"]
    # An idle service would have been killed after two or three.
    assert len((tmp_path / "unanswered").read_text()) > 4


def test_backoff_is_capped_and_starts_over_once_a_service_has_stayed_up():
    assert Timings().next_delay(16, healthy_for=1) == 30
    assert Timings().next_delay(30, healthy_for=60) == 0.25


def test_a_night_of_sleep_counts_as_one_missed_check():
    assert Timings().silence(8 * 3600, busy=False) == Timings().silence(2, busy=False) == 2


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan", "inf"])
def test_a_bad_timing_names_its_variable(text):
    with pytest.raises(InvalidInput, match="CORTEX_HANG_SECONDS"):
        Timings.from_environment({"CORTEX_HANG_SECONDS": text})
