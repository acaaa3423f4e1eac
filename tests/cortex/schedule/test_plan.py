"""What is left to do of a duty, and for which facets."""

from pathlib import Path

import pytest

from cortex.v1.cortex_pb2 import RunInfo
from cortex_server.journal.days import segments
from cortex_server.journal.paths import Journal
from cortex_server.schedule.activity import by_facet
from cortex_server.schedule.plan import Duty, next_move
from cortex_server.talents.talent import Talent

BEGAN = 100


def run(status, ts=10, last_ts=20):
    return RunInfo(status=status, ts=ts, last_ts=last_ts)


@pytest.mark.parametrize(
    ("fields", "latest", "has_output", "move"),
    [
        ({}, None, True, "reuse"),
        ({}, run("completed"), None, "reuse"),
        ({}, run("completed"), False, "run"),
        ({}, run("error"), None, "run"),
        ({}, run("error", last_ts=101), None, "follow"),
        ({"refresh": True}, run("running"), True, "follow"),
        ({"refresh": True}, run("completed"), True, "run"),
        ({"refresh": True}, run("completed", last_ts=101), True, "follow"),
        ({"refresh": True, "changed_ts": 5}, run("completed"), True, "reuse"),
        ({"changed_ts": 15}, run("completed", last_ts=101), True, "run"),
        ({"changed_ts": 15}, None, True, "reuse"),
    ],
)
def test_only_what_is_missing_or_out_of_date_is_run(fields, latest, has_output, move):
    duty = Duty(Talent("t", Path("t.md")), "20260512", **fields)
    assert next_move(duty, latest, has_output, BEGAN) == move


def test_facets_come_from_segments_or_else_events_and_are_never_muted(tmp_path):
    for name, text in {
        "facets/work/facet.json": "{}",
        "facets/home/facet.json": "{}",
        "facets/old/facet.json": '{"muted": true}',
        "facets/home/events/20260511.jsonl": "{}",
        "facets/home/events/20260512.jsonl": "{}",
        "20260512/090000_300/facets.json": '["Work", "old", "../invented"]',
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    journal = Journal(tmp_path)

    def facets(day, segment=None, **keys):
        duty = Duty(Talent("t", Path("t.md"), multi_facet=True, **keys), day, segment)
        return [duty.facet for duty in by_facet(journal, [duty]) if duty.facet]

    assert facets("20260512") == ["work"]
    assert facets("20260511") == ["home"]
    assert facets("20260510") == []
    assert facets("20260510", always=True) == ["home", "work"]
    assert facets("20260517", schedule="weekly") == ["home", "work"]
    assert facets("20260512", segments(journal, "20260512")[0], always=True) == ["work"]
