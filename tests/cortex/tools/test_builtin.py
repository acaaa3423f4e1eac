"""The built-in tools, called over gRPC on a copy of the sample journal."""

import json

import jsonschema
import pytest

from cortex.v1 import tools_pb2, tools_pb2_grpc
from tests.conftest import copy_sample_journal
from tests.support.events import refusal
from tests.support.mesh import Mesh

INVALID, NOT_FOUND = "INVALID_ARGUMENT", "NOT_FOUND"
DAY, MEETING = "20260512", "100000_600"
SECRET = "xylophone"
PRIVATE_FILES = ["imported.md", "090000_60/imported.md", "talents/leak.md", "leak.md"]
# By number: what a link can point to that is not the user's content.
PRIVATE_FOLDERS = ["outside", "journal/config/private", "journal/users/someone"]


def save(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def plant_links(root, number, target):
    for name in PRIVATE_FILES:
        save(target / name, SECRET)
    save(target / "facet.json", json.dumps({"title": SECRET}))
    links = {
        f"2026060{number + 1}": "",
        f"{DAY}/stream{number}": "",
        f"{DAY}/0{number}0000_60": "",
        f"{DAY}/{MEETING}/{number}_transcript.md": "leak.md",
        f"{DAY}/talents/leak{number}.md": "leak.md",
        f"{DAY}/talents/folder{number}": "",
        f"facets/folder{number}": "",
        f"facets/file{number}/facet.json": "facet.json",
        f"facets/work/leak{number}.md": "leak.md",
        f"outputs/leak{number}.md": "leak.md",
    }
    for link, name in links.items():
        (root / link).parent.mkdir(exist_ok=True)
        (root / link).symlink_to(target / name)


@pytest.fixture(scope="module")
def mesh(needs_mesh, tmp_path_factory):
    base = tmp_path_factory.mktemp("tools")
    root = copy_sample_journal(base)
    save(root / DAY / "talents/work/summary.md", "For work")
    save(root / DAY / "talents/_todos_review.json", '{"open": 1}')
    save(root / DAY / MEETING / "minutes.md", "Minutes")
    save(root / "facets/garden/news/20260513.md", "Frost is coming.")
    for hour in (10, 11, 12):
        save(root / f"20260401/{hour}0000_60/imported.md", "word\n" * 9000)
    for number, folder in enumerate(PRIVATE_FOLDERS):
        plant_links(root, number, base / folder)
    with Mesh(root) as running:
        yield running


@pytest.fixture
def call(mesh):
    def call(tool, arguments=None, facet=""):
        text = arguments if isinstance(arguments, str) else json.dumps(arguments or {})
        request = tools_pb2.CallToolRequest(tool=tool, args_json=text, facet=facet)
        response = tools_pb2_grpc.ToolServiceStub(mesh.channel).CallTool(request, timeout=60)
        return json.loads(response.result_json)

    return call


def test_every_tool_has_a_plain_schema_and_only_three_write(mesh):
    stub = tools_pb2_grpc.ToolServiceStub(mesh.channel)
    tools = stub.ListTools(tools_pb2.ListToolsRequest(), timeout=60).tools
    assert [(tool.module, tool.command, tool.name) for tool in tools] == [
        ("facets", "get", "get_facet"),
        ("facets", "list", "list_facets"),
        ("files", "edit", "edit_file"),
        ("files", "list", "list_files"),
        ("files", "read", "read_file"),
        ("files", "write", "write_file"),
        ("journal", "output", "read_output"),
        ("journal", "search", "search_journal"),
        ("journal", "transcript", "read_transcript"),
        ("memory", "context", "get_context"),
        ("memory", "history", "get_history"),
        ("memory", "remember", "remember"),
    ]
    for tool in tools:
        schema = json.loads(tool.parameters_json)
        jsonschema.Draft202012Validator.check_schema(schema)
        assert tool.read_only == (tool.name not in ("edit_file", "write_file", "remember"))
        assert set(schema) <= {"type", "properties", "required"}
        for field in schema["properties"].values():
            assert set(field) - {"minimum", "maximum"} == {"type", "description"}


def test_a_search_finds_the_meeting_that_answers_the_question(call):
    found = call("search_journal", {"query": "When is the launch, and why was it moved?"})
    [meeting] = [r for r in found["results"][:3] if r["segment"] == MEETING]
    assert "[10:02:40] Noor: Then it's decided. The launch is on Tuesday" in meeting.pop("text")
    assert meeting == {
        "source": f"{DAY}/{MEETING}/audio.jsonl",
        "kind": "transcript",
        "day": DAY,
        "segment": MEETING,
        "facets": ["work"],
    }


def test_a_search_keeps_to_its_days_and_limit(call):
    def days(**filters):
        return [r["day"] for r in call("search_journal", {"query": "beta", **filters})["results"]]

    assert set(days(day=20260511)) == {"20260511"}
    assert set(days(day_from="2026-05-12", day=None, facet="")) == {DAY, "20260513"}
    assert set(days(day_to=DAY)) == {"20260511", DAY}
    assert len(days(limit=1)) == 1


def test_a_search_keeps_to_the_runs_facet_unless_told_otherwise(call):
    narrowed = call("search_journal", {"query": "courgette"}, "work")
    assert narrowed["results"] == []
    assert "'*'" in narrowed["note"]
    for facet in ("*", "Garden"):
        found = call("search_journal", {"query": "courgette", "facet": facet}, "work")["results"]
        assert [result["facets"] for result in found] == [["garden"]] * 2


def test_a_transcript_is_read_by_segment_or_by_day(call):
    meeting = call("read_transcript", {"day": "2026-05-12", "segment": MEETING, "stream": None})
    assert meeting["text"].startswith("## 10:00:00 - 10:10:00\n[10:00:06] Noor: One thing")
    assert "[10:04:30] Screen (calendar)" in meeting["text"]
    day = call("read_transcript", {"day": DAY})
    assert day["segments"] == [MEETING, "143000_300", "200000_60"]
    assert day["text"].startswith(meeting["text"])
    assert "plant swap" in day["text"]


def test_a_long_day_stops_between_segments_and_names_the_rest(call):
    day = call("read_transcript", {"day": "20260401"})
    assert (day["segments"], day["unread_segments"]) == (["100000_60", "110000_60"], ["120000_60"])
    assert day["text"].count("word") == 18_000


@pytest.mark.parametrize(
    ("arguments", "run_facet", "source"),
    [
        ({"name": "summary"}, "", "talents/summary.md"),
        ({"name": "summary", "facet": "work"}, "", "talents/work/summary.md"),
        ({"name": "summary"}, "work", "talents/work/summary.md"),
        ({"name": "summary"}, "garden", "talents/summary.md"),
        ({"name": "todos:review"}, "", "talents/_todos_review.json"),
        ({"name": "minutes", "segment": MEETING}, "", f"{MEETING}/minutes.md"),
    ],
)
def test_an_output_is_read_by_name_or_by_source(mesh, call, arguments, run_facet, source):
    expected = {"source": f"{DAY}/{source}", "text": (mesh.journal / DAY / source).read_text()}
    assert call("read_output", {"day": DAY, **arguments}, run_facet) == expected
    assert call("read_output", {"source": expected["source"]}) == expected


def test_facets_are_listed_and_described(call):
    listed = {facet["slug"]: facet for facet in call("list_facets", "")["facets"]}
    assert {slug: facet["muted"] for slug, facet in listed.items()} == {
        "choir": True,
        "garden": False,
        "work": False,
    }
    garden = call("get_facet", {"facet_name": "garden"})
    assert garden == listed["garden"] | {"outputs": ["facets/garden/news/20260513.md"]}


@pytest.mark.parametrize(
    ("tool", "arguments", "code", "hint"),
    [
        ("search_jurnal", {}, NOT_FOUND, "Did you mean 'search_journal'?"),
        ("search_journal", '{"query": ', INVALID, "not JSON"),
        ("search_journal", "[]", INVALID, "must be a JSON object"),
        ("search_journal", {"query": None}, INVALID, "query (required)"),
        ("search_journal", {"qeury": "x"}, INVALID, "Did you mean 'query'?"),
        ("search_journal", {"query": "x", "limit": 2**53 + 1}, INVALID, "200"),
        ("search_journal", {"query": "x", "day": "2026/5/12"}, INVALID, "20260512"),
        ("search_journal", {"query": "x", "day": DAY, "day_to": DAY}, INVALID, "not both"),
        ("search_journal", {"query": "", "day_from": "20270101", "day_to": DAY}, INVALID, "Swap"),
        ("search_journal", {"query": "x", "facet": "gardn"}, NOT_FOUND, "'garden'"),
        ("read_transcript", {"day": "20260515"}, NOT_FOUND, "nearest day is 20260513"),
        ("read_transcript", {"day": DAY, "segment": "100500_60"}, NOT_FOUND, MEETING),
        ("read_transcript", {"day": DAY, "stream": "phone"}, NOT_FOUND, "Leave stream out"),
        ("read_output", {"name": "summary"}, INVALID, "name and a day"),
        ("read_output", {"name": "flow", "day": DAY}, NOT_FOUND, "summary, summary (facet work)"),
        ("read_output", {"source": f"{DAY}/talents/sumary.md"}, NOT_FOUND, "talents/summary.md"),
        ("read_output", {"source": f"{DAY}/{MEETING}/audio.jsonl"}, INVALID, "read_transcript"),
        ("get_facet", {"facet_name": "wrk"}, NOT_FOUND, "Did you mean 'work'?"),
        ("list_facets", {"all": True}, INVALID, "takes none"),
    ],
)
def test_a_refusal_says_what_to_try_instead(call, tool, arguments, code, hint):
    status, message = refusal(call, tool, arguments)
    assert status == code
    assert hint in message


NAMING_ARGUMENTS = [
    *(("search_journal", {"query": "x"}, key) for key in ("day", "day_from", "day_to", "facet")),
    *(("read_transcript", {"day": DAY}, key) for key in ("day", "segment", "stream")),
    *(
        ("read_output", {"name": "summary", "day": DAY}, key)
        for key in ("source", "name", "day", "segment", "facet")
    ),
    ("get_facet", {}, "facet_name"),
]


@pytest.mark.parametrize(("tool", "others", "key"), NAMING_ARGUMENTS)
def test_no_argument_takes_a_path_out_of_the_content(mesh, call, tool, others, key):
    outside = mesh.journal.parent / "outside"
    paths = ["..", "../outside/leak.md", f"{DAY}/../../outside", "..\\outside", "a\0b"]
    paths += [str(outside), str(outside / "leak.md"), "config/journal.json", "users/someone"]
    for path in paths:
        status, message = refusal(call, tool, {**others, key: path})
        assert (status, message.partition(":")[0]) == (INVALID, key), path


def test_the_facet_of_a_call_is_no_path_either(call):
    assert refusal(call, "read_output", {"name": "leak", "day": DAY}, "../..")[0] == INVALID


@pytest.mark.parametrize("n", range(len(PRIVATE_FOLDERS)), ids=PRIVATE_FOLDERS)
def test_a_link_out_of_the_content_is_refused_through_every_argument(call, n):
    linked_day, linked_segment = f"2026060{n + 1}", f"0{n}0000_60"
    for tool, arguments in [
        ("read_transcript", {"day": linked_day}),
        ("read_transcript", {"day": DAY, "segment": linked_segment}),
        ("read_transcript", {"day": DAY, "stream": f"stream{n}"}),
        ("read_output", {"name": "leak", "day": linked_day}),
        ("read_output", {"name": "leak", "day": DAY, "segment": linked_segment}),
        ("read_output", {"name": "leak", "day": DAY, "facet": f"folder{n}"}),
        ("read_output", {"name": f"leak{n}", "day": DAY}),
        ("read_output", {"source": f"outputs/leak{n}.md"}),
        ("read_output", {"source": f"facets/folder{n}/leak.md"}),
        ("get_facet", {"facet_name": f"folder{n}"}),
        ("get_facet", {"facet_name": f"file{n}"}),
        ("search_journal", {"query": SECRET, "facet": f"folder{n}"}),
    ]:
        status, message = refusal(call, tool, arguments)
        assert (status, "leads outside" in message) == (INVALID, True), arguments


def test_nothing_behind_a_link_is_listed_read_or_indexed(call):
    assert call("search_journal", {"query": SECRET}) == {"results": []}
    assert call("get_facet", {"facet_name": "work"})["outputs"] == []
    assert SECRET not in str([call("list_facets"), call("read_transcript", {"day": DAY})])
