"""How much of an import is left to the schedules, and what the import says of it."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from cortex_server.journal.marks import read_mark
from tests.support.clock import zone_at_noon
from tests.support.importing import Imports

ZONE = zone_at_noon()
TODAY = f"{datetime.now(ZoneInfo(ZONE)):%Y%m%d}"
LAB = {"endpoints": {"lab": {"base_url": "http://lab.invalid/v1"}}, "models": {"lab": {"2": "m"}}}


@pytest.fixture
def imports(tmp_path):
    limits = {"import_daily_segments": 3, "import_daily_characters": 100}
    return Imports(tmp_path, ZONE, config={"providers": LAB}, **limits)


def notes(imports, name, count, days_ago=0, length=0):
    day = datetime.strptime(TODAY, "%Y%m%d") - timedelta(days_ago)
    for number in range(count):
        imports.save(f"{name}/{number}.md", f"{name}{number}".ljust(length, "."))
    return imports.run(imports.folder / name, day=f"{day:%Y%m%d}")[1].notices


def held(imports):
    return sorted(read_mark(segment.path).held for segment in imports.segments())


def test_a_small_import_goes_to_the_schedules_and_says_to_which_provider(imports):
    assert notes(imports, "a", 2) == [
        "While the mesh is up, the schedules will send 2 segments to lab (activity, facets).",
        "At the end of today, the schedules will send 2 segments to lab (daily, meetings, "
        "newsletter).",
    ]
    assert held(imports) == ["", ""]


def test_a_large_import_is_held_whole_and_leaves_the_allowance_for_the_next(imports):
    [notice], day = notes(imports, "a", 4, days_ago=1), imports.segments()[0].day
    assert notice.endswith(f"cortex think --day-from {day} --day-to {day}")
    notes(imports, "b", 3)
    assert held(imports) == [""] * 3 + ["segment"] * 4


def test_many_small_imports_share_one_allowance_across_a_restart(imports):
    for name in "abcde":
        notes(imports, name, 1)
        imports.restart()
    assert held(imports) == [""] * 3 + ["segment"] * 2


def test_too_much_text_is_held_from_the_days_summaries_too(imports):
    assert "out of their days' summaries" in notes(imports, "a", 1, length=101)[-1]
    assert held(imports) == ["all"]


def test_old_days_cost_nothing_and_a_coming_day_has_its_own_allowance(imports):
    assert notes(imports, "a", 9, days_ago=8) == [
        "The schedules will send none of this to a model: it is over 7 days old."
    ]
    [notice] = notes(imports, "b", 3, days_ago=-5)
    assert notice.startswith("A day at a time, as each comes, the schedules will send 3 segments")
    notes(imports, "c", 3)
    assert set(held(imports)) == {""}


def test_with_no_provider_nothing_will_be_sent(tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    assert "no scheduled talent has a provider" in notes(Imports(tmp_path, ZONE), "a", 1)[0]
