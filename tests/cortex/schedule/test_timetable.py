"""The timetable over real files, with a clock that the test moves."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from cortex_common.errors import NotReady
from cortex_server.journal.paths import Journal
from cortex_server.schedule.firings import instant
from cortex_server.schedule.timetable import Timetable
from cortex_server.settings import CortexSettings
from cortex_server.talents.frontmatter_keys import FrontmatterKeys
from cortex_server.talents.talent import Talent

NEW_YORK, UTC = ZoneInfo("America/New_York"), ZoneInfo("UTC")


def talent(schedule, name="t"):
    return Talent(name, Path(f"{name}.md"), schedule=schedule, priority=10)


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture
def tick(tmp_path):
    """Returns what fired. Each call is a restart, so only the file carries anything over."""

    def tick(now, *talents, zone=NEW_YORK, crash=False):
        fired = []

        async def fire(journal, duties):
            if crash:
                raise InterruptedError
            fired.extend(duties)

        async def tend():
            timetable = Timetable(Journal(tmp_path), CortexSettings(), fire, lambda: now)
            await timetable.fire_days(talents, zone)
            await timetable.fire_cron(talents, zone)

        asyncio.run(tend())
        return fired

    return tick


def days(duties):
    return [duty.day for duty in duties]


def write_segment(root, days_ago=0, file="audio.jsonl", text="{}\n"):
    day = datetime.now(UTC) - timedelta(days_ago)
    path = root / f"{day:%Y%m%d}" / "090000_300" / file
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("schedule", "zone", "start", "expected"),
    [
        ("30 2 * * *", "America/New_York", "2026-03-08T05:00Z", "2026-03-08T07:00Z"),
        ("30 1 * * *", "America/New_York", "2026-11-01T04:00Z", "2026-11-01T05:30Z"),
        ("daily", "America/Havana", "2026-03-08T03:00Z", "2026-03-08T05:00Z"),
        ("daily", "America/Havana", "2026-11-01T03:00Z", "2026-11-01T04:00Z"),
    ],
)
def test_a_skipped_or_repeated_time_fires_once(tick, schedule, zone, start, expected):
    times = [at(start) + 900 * step for step in range(20)]
    fired = [now for now in times for _ in tick(now, talent(schedule), zone=ZoneInfo(zone))]
    assert fired == [at(expected)]


def test_the_instant_of_a_skipped_time_is_the_end_of_the_gap():
    assert instant(datetime(2026, 3, 8, 2, 30), NEW_YORK) == at("2026-03-08T07:00Z") * 1000


def test_a_change_of_time_zone_neither_repeats_nor_loses_a_day(tick):
    daily, tokyo = talent("daily"), ZoneInfo("Asia/Tokyo")
    assert tick(at("2026-05-01T14:00Z"), daily) == []
    assert days(tick(at("2026-05-01T16:00Z"), daily, zone=tokyo)) == ["20260501"]
    assert tick(at("2026-05-01T17:00Z"), daily) == []
    assert tick(at("2026-05-02T05:00Z"), daily) == []
    assert days(tick(at("2026-05-03T05:00Z"), daily)) == ["20260502"]


def test_sleep_is_caught_up_within_the_bound_and_cron_only_once(tick):
    talents = talent("daily", "d"), talent("weekly", "w"), talent("0 * * * *", "c")
    assert tick(at("2026-04-01T12:00Z"), *talents) == []
    fired = tick(at("2026-05-13T12:10Z"), *talents)
    by_name = {name: days(d for d in fired if d.talent.name == name) for name in "dwc"}
    week = [f"202605{day:02}" for day in range(6, 13)]
    assert by_name == {"d": week, "w": ["20260510"], "c": ["20260513"]}
    assert fired[-1].occasion == "0800"


def test_a_new_talent_or_schedule_starts_from_now(tick):
    old, changed = talent("daily", "old"), talent("weekly", "changed")
    tick(at("2026-05-01T12:00Z"), old, changed)
    later = old, replace(changed, schedule="daily"), talent("daily", "new")
    assert {duty.talent.name for duty in tick(at("2026-05-05T12:00Z"), *later)} == {"old"}


def test_an_interrupted_firing_fires_again(tick):
    tick(at("2026-05-01T12:00Z"), talent("daily"))
    with pytest.raises(InterruptedError):
        tick(at("2026-05-02T12:00Z"), talent("daily"), crash=True)
    assert days(tick(at("2026-05-02T12:01Z"), talent("daily"))) == ["20260501"]


def test_a_clock_that_was_years_ahead_does_not_stop_the_schedule(tick):
    tick(at("2036-05-01T12:00Z"), talent("daily"))
    assert tick(at("2026-05-01T12:00Z"), talent("daily")) == []
    assert days(tick(at("2026-05-02T12:00Z"), talent("daily"))) == ["20260501"]


def test_a_segment_fires_when_quiet_and_again_when_its_transcript_changes(tick, tmp_path):
    def after(seconds):
        return tick(time.time() + seconds, talent("segment"), zone=UTC)

    write_segment(tmp_path, days_ago=1)
    assert after(0) == []
    transcript = write_segment(tmp_path, days_ago=5)
    write_segment(tmp_path, days_ago=30)
    assert after(60) == []
    assert [(d.segment.path, d.refresh) for d in after(130)] == [(transcript.parent, False)]
    write_segment(tmp_path, days_ago=5, file="activity.md")
    write_segment(tmp_path, days_ago=5, file="facets.json")
    assert after(130) == []
    transcript.write_text("{}\n{}\n")
    assert after(60) == []
    assert [(d.segment.path, d.refresh) for d in after(130)] == [(transcript.parent, True)]


def test_a_new_talent_is_not_run_on_segments_that_came_before_it(tick, tmp_path):
    old, new = talent("segment", "old"), talent("segment", "new")
    tick(time.time(), old, zone=UTC)
    write_segment(tmp_path)
    assert [duty.talent for duty in tick(time.time() + 3600, old, new, zone=UTC)] == [old]


def test_damaged_state_starts_afresh_and_newer_state_is_left_alone(tick, tmp_path):
    path = Journal(tmp_path).schedule_state
    path.parent.mkdir()
    path.write_text("{")
    assert tick(time.time(), talent("daily")) == []
    assert json.loads(path.read_text())["cortex_format"] == 1
    path.write_text('{"cortex_format": 2}')
    with pytest.raises(NotReady, match="newer Cortex"):
        tick(time.time(), talent("daily"))
    assert path.read_text() == '{"cortex_format": 2}'


@pytest.mark.parametrize("schedule", ["0 0 30 2 *", "0 9-5 * * *"])
def test_a_cron_expression_that_cannot_fire_is_refused(schedule):
    with pytest.raises(ValidationError, match="never fires"):
        FrontmatterKeys(schedule=schedule)
