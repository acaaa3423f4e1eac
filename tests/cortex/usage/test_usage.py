"""Adding up the token log, by itself and through the mesh."""

import json

import pytest

from cortex import Client
from cortex_server.journal.paths import Journal
from cortex_server.usage.totals import add_up
from tests.support.model_server import Reply


def row(name="default", model="m", **usage):
    usage = {"input_tokens": 100, "output_tokens": 10} | usage
    return json.dumps({"name": name, "model": model, "usage": usage})


def save(root, day, *rows, end="\n"):
    path = Journal(root).token_log(day)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(rows) + end)


def test_a_days_total_tells_unknown_from_free_and_belongs_to_one_user(tmp_path):
    journal = Journal(tmp_path)
    save(tmp_path, "20200101", row(cost_usd=0.25), row(cost_usd=0), row())
    save(tmp_path, "20200102", row())
    mixed, unknown = (add_up(journal, [day], ()).total for day in ("20200101", "20200102"))
    assert (mixed.calls, mixed.unpriced_calls, mixed.usage.cost_usd) == (3, 1, 0.25)
    assert mixed.usage.total_tokens == 330
    assert (unknown.calls, unknown.usage.HasField("cost_usd")) == (1, False)
    assert add_up(journal.for_user("a" * 32), ["20200101"], ()).total.calls == 0


def test_another_programs_rows_are_named_by_their_context(tmp_path):
    usage = {"input_tokens": 7, "output_tokens": None, "cache_creation_tokens": 2, "requests": 1}
    contexts = "talent.system.flow", "muse.todos.daily", "observe.describe.frame"
    save(tmp_path, "20200101", *(json.dumps({"context": c, "usage": usage}) for c in contexts))
    report = add_up(Journal(tmp_path), ["20200101"], ["talent"])
    assert [g.talent for g in report.groups] == ["flow", "observe.describe.frame", "todos:daily"]
    assert (report.total.usage.total_tokens, report.total.usage.cache_write_tokens) == (21, 6)


@pytest.mark.parametrize(
    "bad",
    ['{"usage": {', "[]", "{}", row(input_tokens="9"), row(cost_usd=float("nan")), "[" * 99_999],
    ids=lambda bad: bad[:12],
)
def test_a_bad_line_costs_that_line_and_an_unfinished_one_is_no_fault(tmp_path, bad):
    save(tmp_path, "20200101", row(), bad, "", row(), row()[:20], end="")
    report = add_up(Journal(tmp_path), ["20200101"], [])
    assert report.total.calls == 2
    assert [w.partition(". ")[0] for w in report.warnings] == [
        "tokens/20200101.jsonl: left out line 2"
    ]


def test_a_runs_call_is_reported_under_its_talent_and_model(mesh, models):
    script = models.script(Reply("Hi.", usage={"input_tokens": 321, "output_tokens": 12}))
    with Client(mesh.address) as client:
        client.generate(script.tag, provider="compat", model="counted-once")
        groups = client.usage(day_from="yesterday").groups
    [group] = [group for group in groups if group.model == "counted-once"]
    assert (group.talent, group.calls, group.unpriced_calls) == ("generate", 1, 1)
    assert (group.usage.input_tokens, group.usage.output_tokens) == (321, 12)


@pytest.fixture
def old_days(mesh):
    save(mesh.journal, "20010101", row(cost_usd=9))
    save(mesh.journal, "20010102", row(cost_usd=0.5), row(model="local"))
    save(mesh.journal, "20010103", row(cost_usd=0.25), "broken")
    yield
    for path in mesh.journal.glob("tokens/2001010?.jsonl"):
        path.unlink()


def test_the_command_groups_a_range_and_never_shows_an_unknown_cost_as_zero(mesh, old_days):
    days = "--day-from", "2001-01-02", "--day-to", "20010103"
    done = mesh.cli("usage", *days, "--by", "model")
    *table, remark = done.stdout.splitlines()
    assert [line.split() for line in table[1:]] == [
        ["local", "1", "100", "0", "10", "unknown"],
        ["m", "2", "200", "0", "20", "$0.7500"],
        ["total", "3", "300", "0", "30", "$0.7500+unknown"],
    ]
    assert "1 of 3 calls" in remark
    assert "20010103.jsonl: left out line 2" in done.stderr
    groups = json.loads(mesh.cli("usage", "--day", "20010102", "--json").stdout)["groups"]
    assert [group["usage"]["cost_usd"] for group in groups] == [None, 0.5]


def test_an_unknown_grouping_is_refused_with_the_nearest(mesh):
    done = mesh.cli("usage", "--by", "models")
    assert done.returncode == 2
    assert "Did you mean 'model'?" in done.stderr
