"""Where imports land, and what a second one does."""

import shutil
from zoneinfo import ZoneInfo

import pytest

from cortex.v1.journal_pb2 import ImportRequest
from cortex_common.errors import InvalidInput, NotFound
from cortex_server.importing.importer import import_file
from cortex_server.journal import days, transcripts
from cortex_server.journal.paths import Journal

CALL = "".join(
    f"{number}\n00:{minute:02}:00,000 --> 00:{minute:02}:10,000\nCafé {minute}\n\n"
    for number, minute in enumerate([0, 3, 6, 21], 1)
)


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path)


def put(journal, text=CALL, name="call.srt", encoding="utf-8", **fields):
    fields = {"day": "2026-03-04", "time": "23:58", **fields}
    request = ImportRequest(name=name, data=text.encode(encoding), **fields)
    return import_file(journal, ZoneInfo("America/Denver"), request)


def lines(journal):
    return [
        f"{day} {line}"
        for day in days.list_days(journal)
        for segment in days.segments(journal, day)
        for line in transcripts.read_segment(journal, segment).text.splitlines()
    ]


def files(journal):
    return {path: path.read_bytes() for path in journal.root.rglob("*") if path.is_file()}


def test_a_long_recording_is_cut_at_midnight_and_keeps_its_times(journal):
    assert [segment.path for segment in put(journal).segments] == [
        "20260304/import/235800_10",
        "20260305/import/000000_70",
        "20260305/import/000300_70",
        "20260305/import/001800_70",
    ]
    assert lines(journal) == [
        "20260304 [23:58:00] Speaker: Café 0",
        "20260305 [00:01:00] Speaker: Café 3",
        "20260305 [00:04:00] Speaker: Café 6",
        "20260305 [00:19:00] Speaker: Café 21",
    ]


def test_a_recording_follows_the_clocks_when_they_go_forward(journal):
    put(journal, day="2026-03-08", time="01:50")
    assert lines(journal)[-1] == "20260308 [03:11:00] Speaker: Café 21"


def test_lines_timed_by_the_clock_may_pass_midnight(journal):
    text = '{"start": "23:59:50", "text": "a"}\n{"start": "00:00:20", "text": "b"}'
    put(journal, text, "a.jsonl", time="")
    assert lines(journal) == ["20260304 [23:59:50] Speaker: a", "20260305 [00:00:20] Speaker: b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_same_text_saved_another_way_adds_nothing(journal, encoding):
    put(journal)
    before = files(journal)
    again = put(journal, CALL.replace("\n", "\r\n"), "copy.txt", encoding, day="20250101")
    assert [segment.added for segment in again.segments] == [False] * 4
    assert "stays where it was" in again.warnings[0]
    assert files(journal) == before


def test_an_import_that_was_cut_short_is_finished_where_it_began(journal):
    first = put(journal)
    whole = files(journal)
    shutil.rmtree(journal.root / first.segments[3].path)
    half = journal.root / first.segments[2].path
    (half / "imported_audio.jsonl").write_text('{"sta')
    half.rename(half.with_name(".importing"))
    assert len(lines(journal)) == 2
    again = put(journal, day="", time="")
    assert [segment.added for segment in again.segments] == [False, False, True, True]
    assert files(journal) == whole


def test_a_text_whose_segments_were_deleted_may_go_elsewhere(journal):
    shutil.rmtree(journal.root / put(journal, "A note", "a.md").segments[0].path)
    put(journal, "A note", "a.md", day="20250101")
    assert lines(journal) == ["20250101 A note"]


def test_two_files_at_one_time_both_stay(journal):
    (journal.root / "chronicle").mkdir()
    paths = [put(journal, text, "a.txt").segments[0].path for text in ("One", "Two")]
    assert paths == [f"chronicle/20260304/import/235800_{seconds}" for seconds in (60, 61)]
    assert lines(journal) == ["20260304 One", "20260304 Two"]


def test_a_dry_run_gives_the_same_answer_and_writes_nothing(journal):
    planned = put(journal, dry_run=True)
    assert list(journal.root.iterdir()) == []
    assert planned == put(journal)


@pytest.mark.parametrize(
    "fields",
    [
        {"stream": "../config"},
        {"stream": "talents"},
        {"facet": "nowhere"},
        {"time": "25:00"},
        {"day": "99991231"},
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(journal, fields):
    with pytest.raises((InvalidInput, NotFound), match=f"^{next(iter(fields))}: "):
        put(journal, **fields)
    assert list(journal.root.iterdir()) == []
