"""`cortex import`, `cortex facets` and `cortex talents new|check`, and the calls behind them."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cortex import AsyncClient, Client, CortexError
from cortex.v1.journal_pb2 import ListDaysRequest
from cortex.v1.journal_pb2_grpc import JournalServiceStub
from tests.support.mesh import Mesh


@pytest.fixture(scope="module")
def mesh(needs_mesh, models, tmp_path_factory):
    with Mesh(tmp_path_factory.mktemp("importing"), models.env()) as own:
        yield own


@pytest.fixture
def client(mesh):
    with Client(mesh.address) as connected:
        yield connected


def test_a_bad_file_costs_only_itself_and_the_rest_is_searchable(mesh, client, tmp_path):
    client.put_facet("zoo")
    (empty := tmp_path / "empty.txt").touch()
    (note := tmp_path / "2026-03-04.md").write_text("The narwhal arrives on Friday.")
    done = mesh.cli("import", empty, tmp_path / "lost.txt", note, "--time=9:30", "--facet=Zoo")
    assert done.returncode == 1
    assert "empty.txt: The file is empty" in done.stderr
    assert "lost.txt" in done.stderr
    assert "day 20260304, from the file's name\n  start 09:30:00, from --time" in done.stdout
    assert "narwhal" in client.search("narwhal", facet="zoo")[0].content
    (again,) = json.loads(mesh.cli("import", note, "--json").stdout)
    assert [(s["path"], s["added"]) for s in again["segments"]] == [
        ("20260304/import/093000_60", False)
    ]


def test_imports_of_one_text_at_once_add_it_once(client):
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(
            lambda n: client.import_file(f"{n}.txt", b"Once", day="20250505"), "abcd"
        )
    assert sum(answer.segments[0].added for answer in answers) == 1


async def test_days_are_paged_and_list_their_segments_and_outputs(mesh, client):
    for day in ("20200101", "20200102", "20200103"):
        path = client.import_file("a.txt", day.encode(), day=day, time="08:00").segments[0].path
    (mesh.journal / path / "activity.md").write_text("Counted.")
    client.put_facet("sums")
    (mesh.journal / path / "facets.json").write_text('[{"facet": "made-up"}, {"facet": "sums"}]')
    ask = JournalServiceStub(mesh.channel).ListDays
    page = ask(ListDaysRequest(page_size=2, page_token="20200104"))
    assert [(d.day, d.segment_count) for d in page.days] == [("20200103", 1), ("20200102", 1)]
    last = ask(ListDaysRequest(page_token=page.next_page_token))
    assert ([d.day for d in last.days], last.next_page_token) == (["20200101"], "")
    async with AsyncClient(mesh.address) as other:
        assert [day async for day in other.list_days()] == list(client.list_days())
        (segment,) = (await other.get_day("2020-01-03")).segments
    assert (segment.facets, segment.transcripts) == (["sums"], [f"{path}/imported.md"])
    (output,) = segment.outputs
    assert client.call_tool("read_output", {"source": output.path})["text"] == "Counted."


def test_facets_are_added_muted_and_listed(mesh):
    assert mesh.cli("facets", "add", "Night School", "--description", "Welsh").returncode == 0
    assert mesh.cli("facets", "mute", "night-school").returncode == 0
    slip = mesh.cli("facets", "unmute", "night-skool")
    assert (slip.returncode, "Did you mean 'night-school'" in slip.stderr) == (2, True)
    listed = {facet["slug"]: facet for facet in json.loads(mesh.cli("facets", "--json").stdout)}
    facet = listed["night-school"]
    assert (facet["title"], facet["description"], facet["muted"]) == ("Night School", "Welsh", True)


def test_a_facets_colour_must_be_one(mesh):
    refused = mesh.cli("facets", "add", "painted", "--color", "#12345")
    assert (refused.returncode, "hex digits" in refused.stderr) == (2, True)
    added = json.loads(mesh.cli("facets", "add", "painted", "--color", "#3F7cac", "--json").stdout)
    assert added["color"] == "#3F7cac"


def save_facet(mesh, slug, data):
    path = mesh.journal / "facets" / slug / "facet.json"
    path.parent.mkdir(parents=True)
    path.write_bytes(data)
    return path


def test_changing_a_facet_keeps_its_other_keys(mesh, client):
    path = save_facet(mesh, "old", '{"Title": "Café", "Muted": true, "own": [1],}'.encode("utf-16"))
    assert not client.put_facet("old", muted=False).created
    assert json.loads(path.read_bytes()) == {"Title": "Café", "muted": False, "own": [1]}


@pytest.mark.parametrize(
    ("slug", "data"), [("torn", b'{"title": '), ("coded", '{"title": "Работа"}'.encode("cp1251"))]
)
def test_a_facet_file_that_cannot_be_read_is_not_overwritten(mesh, client, slug, data):
    path = save_facet(mesh, slug, data)
    with pytest.raises(CortexError, match=f"facets/{slug}/facet.json"):
        client.put_facet(slug, muted=True)
    assert path.read_bytes() == data


def test_a_new_talent_is_sound_and_never_replaces_one(mesh, client):
    path = Path(mesh.cli("talents", "new", "digest", "--type", "generate").stdout.strip())
    client.create_talent("asker")
    checked = client.check_talents("digest", "asker")
    assert [(t.type, list(t.problems)) for t in checked] == [("generate", []), ("cogitate", [])]
    path.write_text("Mine.")
    for name in ("digest", "default", "journal", "../up"):
        with pytest.raises(CortexError, match=r"^name: "):
            client.create_talent(name)
    assert path.read_text() == "Mine."


def test_the_built_in_talents_pass_the_check(mesh):
    done = mesh.cli("talents", "check")
    assert (done.returncode, done.stdout) == (0, "")


def test_the_check_names_the_line_and_fix_of_each_name_that_leads_nowhere(mesh, tmp_path):
    (tmp_path / "shape.json").write_text('{"type": "object"}')
    (path := tmp_path / "draft.md").write_text(
        "---\ntools: [serch_journal, read_*]\nprovider: antropic\nhandoff: reviwer\n"
        "output: json\nschema: shape.json\n---\nGo."
    )
    done = mesh.cli("talents", "check", path)
    assert done.returncode == 1
    fixes = {2: "search_journal", 3: "anthropic", 4: "reviewer"}
    for line, (number, fix) in zip(done.stdout.splitlines(), fixes.items(), strict=True):
        assert line.startswith(f"{path}:{number}: error: ")
        assert line.endswith(f"Did you mean {fix!r}?")
