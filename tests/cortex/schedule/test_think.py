"""`think` through a real mesh, with the scripted server as the model."""

import asyncio
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from cortex import AsyncClient, Client, CortexError
from tests.conftest import copy_sample_journal
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Fail, Gate, Reply

DAY = "20260512"
SEGMENTS = {"100000_600": "sync bug", "143000_300": "Lisbon"}
ROUTE = {"provider": "openai", "model": "gpt-5-mini"}


@pytest.fixture(scope="module")
def own(needs_mesh, models, tmp_path_factory):
    journal = copy_sample_journal(tmp_path_factory.mktemp("think"))
    env = models.env() | {"CORTEX_SCHEDULES": "off", "CORTEX_THINK_CONCURRENCY": 2}
    with Mesh(journal, env) as mesh:
        yield mesh


@pytest.fixture
def client(own):
    with Client(own.address) as client:
        yield client
    shutil.rmtree(own.journal / "config" / "talent", ignore_errors=True)


def add(mesh, name, script, schedule="daily", priority=10, **keys):
    mesh.write_talent(name, script.tag, schedule=schedule, priority=priority, **keys)


def ended(events):
    return [e.step for e in events if e.HasField("step") and e.step.status != "running"]


def think(client, *names, day=DAY, **fields):
    return ended(client.think(day, names=names, **ROUTE | fields))


def statuses(steps):
    return sorted((step.name, step.skipped or step.status) for step in steps)


def logs(mesh):
    return set(mesh.journal.glob("talents/*/*.jsonl"))


def test_groups_run_in_order_and_steps_side_by_side_within_the_bound(own, client, models):
    gate = Gate()
    notes = models.script(lambda seen: Reply("A quokka was discussed.", hold=gate))
    search = Call("search_journal", {"query": "quokka"})
    reader = models.script(Reply(calls=[search]), "Found it.")
    add(own, "notes", notes, "segment", 50, output="md")
    add(own, "reader", reader, "daily", 10)
    with ThreadPoolExecutor() as pool:
        passes = [pool.submit(think, client, "reader", "notes") for _ in range(2)]
        try:
            gate.wait_reached(count=2)
            assert len(list(client.list_runs(name="notes"))) == 2
            assert not reader.requests
        finally:
            gate.open()
    for steps in passes:
        assert [step.name for step in steps.result()] == ["notes"] * 3 + ["reader"]
    assert (len(notes.requests), len(reader.requests)) == (3, 2)
    for segment, word in SEGMENTS.items():
        [seen] = [seen for seen in notes.requests[:2] if word in seen.text]
        assert f"{segment[:2]}:{segment[2:4]}" in seen.text
    assert "2026-05-12" in reader.requests[0].messages[0][1]
    assert "A quokka was discussed." in reader.requests[1].results[0].text


def test_again_tries_only_what_failed_and_refresh_redoes_all(own, client, models):
    good, flaky = models.script(lambda seen: "Done."), models.script(Fail(400), lambda seen: "Ok.")
    add(own, "filed", good, output="md")
    add(own, "fileless", good, priority=20)
    add(own, "flaky", flaky)
    add(own, "off", good, disabled=True)
    names = "filed", "fileless", "flaky", "off"

    def outcomes(**fields):
        return [status for _, status in statuses(think(client, *names, **fields))]

    assert outcomes(dry_run=True) == ["planned", "planned", "planned", "disabled"]
    assert not good.requests
    first = own.cli("think", f"--day={DAY}", "--provider=openai", *(f"--name={n}" for n in names))
    assert first.returncode == 1
    assert first.stdout.splitlines()[-1] == "2 completed, 1 skipped, 1 failed."
    assert outcomes() == ["reused", "reused", "completed", "disabled"]
    before = logs(own)
    assert outcomes() == ["reused", "reused", "reused", "disabled"]
    assert logs(own) == before
    (own.journal / DAY / "talents" / "filed.md").unlink()
    assert outcomes() == ["completed", "reused", "reused", "disabled"]
    assert outcomes(refresh=True) == ["completed", "completed", "completed", "disabled"]
    assert len(good.requests) == 5


def test_a_group_sees_the_facets_that_an_earlier_group_wrote(own, client, models):
    (own.journal / "20260513/093000_300/facets.json").unlink()
    muted, unknown = "choir", "invented"
    sorter = models.script(json.dumps([{"facet": f} for f in ("work", "garden", muted, unknown)]))
    each = models.script(lambda seen: "Noted.")
    add(own, "facets", sorter, "segment", 90, output="json")
    add(own, "early", each, "segment", 10, multi_facet=True)
    add(own, "late", each, "segment", 95, multi_facet=True)
    steps = think(client, "facets", "early", "late", day="20260513", segment="093000_300")
    assert steps[0].skipped == "no_facets"
    assert sorted(step.facet for step in steps[2:]) == ["garden", "work"]
    prompts = [seen.messages[0][1] for seen in each.requests]
    assert all("segment 093000_300" in prompt for prompt in prompts)
    assert sum("Keep to the facet work" in prompt for prompt in prompts) == 1


def test_a_run_that_waits_for_approval_holds_up_nothing(own, client, models):
    asking = models.script(Reply(calls=[Call("search_journal", {"query": "tea"})]), "Done.")
    add(own, "asking", asking, approve=["search_journal"])
    add(own, "after", models.script("Done."), priority=20)
    waiting, after = think(client, "asking", "after")
    assert (waiting.status, after.status) == ("waiting", "completed")
    assert think(client, "asking") == [waiting]
    client.approve(waiting.use_id)
    assert list(client.watch(waiting.use_id))[-1].finish.result == "Done."
    assert statuses(think(client, "asking")) == [("asking", "reused")]


def test_a_range_covers_the_days_that_the_journal_has(own, client, models):
    add(own, "ranged", models.script(lambda seen: "Done."))

    async def backfill():
        async with AsyncClient(own.address) as other:
            fields = {"day_from": "2026-05-12", "day_to": "2026-06-30", "names": ["ranged"]}
            return [event async for event in other.think(**fields, **ROUTE)]

    assert [step.day for step in ended(asyncio.run(backfill()))] == [DAY, "20260513"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"day": "soon"}, "is not a day"),
        ({"day": DAY, "segment": "100000_60"}, "100000_600"),
        ({"day": DAY, "stream": "../x"}, "not a valid name"),
        ({"day": DAY, "stream": "nope"}, "has no stream 'nope'"),
        ({"day_from": DAY, "stream": "nope"}, "range has no stream"),
        ({"day_from": DAY, "day_to": "20260101"}, "is before"),
        ({"day": DAY, "day_from": DAY}, "one or the other"),
        ({"names": ["default"]}, "has no schedule"),
        ({"provider": "opnai"}, "openai"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(client, fields, message):
    with pytest.raises(CortexError, match=message):
        list(client.think(**fields))


def test_one_day_of_a_range_is_enough_for_a_stream(own, client, models):
    add(own, "streamed", models.script(), "segment")
    (segment := own.journal / "20260513" / "phone" / "120000_60").mkdir(parents=True)
    try:
        steps = think(client, "streamed", day=None, day_from=DAY, stream="phone", dry_run=True)
        with pytest.raises(CortexError, match="Did you mean 'phone'"):
            think(client, day="20260513", stream="fone")
    finally:
        shutil.rmtree(segment.parent)
    assert [(step.day, step.stream) for step in steps] == [("20260513", "phone")]


def test_the_warning_names_every_broken_talent_that_may_have_been_meant(own, client):
    own.write_talent("misspelt", "Never run.", schedule="dayly", priority=1)
    own.write_talent("mistyped", "Never run.", schedule="daily", priority="soon")
    own.write_talent("tracked", "Never run.", schedule="activity", priority=1)
    own.write_talent("unscheduled", "Never run.", hook={"pre": "x"})
    events = client.think(DAY, dry_run=True, **ROUTE)
    [warning] = [e.warning.message for e in events if e.HasField("warning")]
    assert "cannot run: misspelt, mistyped, tracked. " in warning


def test_the_built_in_talents_work_through_the_example_day(own, client, models):
    script = models.script(lambda seen: "Some notes on the day.")
    own.write_talent("journal", script.tag)
    own.write_talent("hooked", "Never run.", schedule="daily", priority=1, hook={"pre": "x"})
    result = own.cli("think", "--day=2026-05-11", "--provider=openai", "--json")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert (result.returncode, events[-1]["failed"]) == (0, 0), result.stdout
    assert "hooked" in events[0]["message"]
    done = [event for event in events if event.get("status") == "completed"]
    assert [event["name"] for event in done[:2]] == ["activity", "activity"]
    assert {event["name"] for event in done[2:4]} == {"daily", "meetings"}
    assert {event["name"] for event in done[4:]} == {"newsletter"}
    assert len(script.requests) == len(done)
    assert all((own.journal / event["output_path"]).is_file() for event in done)


def test_a_solstone_day_gets_outputs_where_solstone_expects_them(
    start_mesh, models, test_data, tmp_path
):
    journal = tmp_path / "journal"
    shutil.copytree(test_data / "solstone-journal", journal, copy_function=shutil.copyfile)
    for folder in [journal, *journal.rglob("*/")]:
        folder.chmod(0o755)
    day = journal / "chronicle" / "20260304"
    meetings = (day / "talents" / "meetings.md").read_bytes()
    mesh = start_mesh(models.env(), journal)
    script = models.script(lambda seen: "Some notes on the day.")
    mesh.write_talent("journal", script.tag)
    with Client(mesh.address) as client:
        steps = ended(client.think("20260304", names=["activity", "daily", "meetings"]))
    assert statuses(steps) == [
        *[("activity", "completed")] * 3,
        ("daily", "completed"),
        ("meetings", "reused"),
    ]
    assert {seen.dialect for seen in script.requests} == {"google"}
    *by_segment, whole = script.requests
    for folder in (day / "default").iterdir():
        said = json.loads((folder / "audio.jsonl").read_text().splitlines()[-1])["text"]
        assert sum(said in seen.text for seen in by_segment) == 1
        assert said in whole.text
        assert (folder / "talents" / "activity.md").read_text() == "Some notes on the day."
    assert (day / "talents" / "meetings.md").read_bytes() == meetings
