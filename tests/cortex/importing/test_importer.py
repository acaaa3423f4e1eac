"""Where imports land, and what a second one does."""

import asyncio
import shutil

import pytest

from cortex.v1.journal_pb2 import AddNoteRequest, ListSourcesRequest
from cortex_common.errors import InvalidInput, NotFound, Unavailable
from cortex_server.importing.reading.threads import Entry
from tests.support.importing import Imports, chatgpt_export, wave

CALL = "".join(
    f"{number}\n00:{minute:02}:00,000 --> 00:{minute:02}:10,000\nCafé {minute}\n\n"
    for number, minute in enumerate([0, 3, 6, 21], 1)
)


@pytest.fixture
def imports(tmp_path):
    return Imports(tmp_path)


def put(imports, text=CALL, name="call.srt", encoding="utf-8", **fields):
    return imports.put(
        name, text.encode(encoding), **{"day": "2026-03-04", "time": "23:58", **fields}
    )


def test_a_long_recording_is_cut_at_midnight_and_keeps_its_times(imports):
    assert [segment.path for segment in put(imports).segments] == [
        "20260304/import/235800_10",
        "20260305/import/000000_70",
        "20260305/import/000300_70",
        "20260305/import/001800_70",
    ]
    assert imports.lines() == [
        "20260304 [23:58:00] Speaker: Café 0",
        "20260305 [00:01:00] Speaker: Café 3",
        "20260305 [00:04:00] Speaker: Café 6",
        "20260305 [00:19:00] Speaker: Café 21",
    ]


def test_a_recording_follows_the_clocks_when_they_go_forward(imports):
    put(imports, day="2026-03-08", time="01:50")
    assert imports.lines()[-1] == "20260308 [03:11:00] Speaker: Café 21"


def test_lines_timed_by_the_clock_may_pass_midnight(imports):
    text = '{"start": "23:59:50", "text": "a"}\n{"start": "00:00:20", "text": "b"}'
    put(imports, text, "a.jsonl", time="")
    assert imports.lines() == ["20260304 [23:59:50] Speaker: a", "20260305 [00:00:20] Speaker: b"]


def test_a_recording_keeps_the_hour_that_comes_twice_apart(imports):
    put(imports, CALL.replace("00:21:", "01:00:"), day="2026-11-01", time="01:30")
    assert [segment.name for segment in imports.segments()] == [
        "013000_10",
        "013000_190",
        "013500_70",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_same_text_saved_another_way_adds_nothing(imports, encoding):
    put(imports)
    before = imports.lines()
    again = put(imports, CALL.replace("\n", "\r\n"), "copy.txt", encoding, day="", time="07:00")
    assert [segment.added for segment in again.segments] == [False] * 4
    assert any("stays where it was" in warning for warning in again.warnings)
    assert imports.lines() == before


def test_an_import_that_lacks_segments_is_finished_where_it_began(imports):
    first, whole = put(imports), imports.lines()
    for segment in first.segments[2:]:
        shutil.rmtree(imports.journal.root / segment.path)
    again = put(imports, day="", time="")
    assert [segment.added for segment in again.segments] == [False, False, True, True]
    assert imports.lines() == whole


def test_a_text_whose_segments_were_deleted_may_go_elsewhere(imports):
    shutil.rmtree(imports.journal.root / put(imports, "A note", "a.md").segments[0].path)
    put(imports, "A note", "a.md", day="20250101")
    assert imports.lines() == ["20250101 A note"]


def test_two_files_at_one_time_both_stay(imports):
    (imports.journal.root / "chronicle").mkdir()
    paths = [put(imports, text, "a.txt").segments[0].path for text in ("One", "Two")]
    assert paths == [f"chronicle/20260304/import/235800_{seconds}" for seconds in (60, 61)]
    assert imports.lines() == ["20260304 One", "20260304 Two"]


def test_a_dry_run_gives_the_same_answer_and_writes_nothing(imports):
    before, planned = imports.written(), put(imports, dry_run=True)
    assert imports.written() == before
    assert planned == put(imports)


@pytest.mark.parametrize(
    "fields",
    [
        {"stream": "../config"},
        {"stream": "talents"},
        {"facet": "nowhere"},
        {"time": "25:00"},
        {"day": "99991231"},
        {"date_order": "dym"},
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(imports, fields):
    with pytest.raises((InvalidInput, NotFound), match=f"^{next(iter(fields))}: "):
        put(imports, **fields)
    assert [path.name for path in imports.journal.root.iterdir()] == ["config"]


def test_in_a_folder_the_given_day_serves_only_for_what_has_none(imports):
    imports.save("2026-03-02.md", "Dated")
    imports.save("loose.md", "Undated")
    imports.save("Backup 2026-05-01/old.md", "Saved")
    imports.save("2026/03/03/walk.md", "Filed")
    imports.run(imports.folder, day="20260309")
    assert sorted(imports.lines()) == [
        "20260302 Dated",
        "20260303 Filed",
        "20260309 Saved",
        "20260309 Undated",
    ]


def test_a_day_that_is_given_does_not_move_an_export_with_its_own_dates(imports):
    answer = imports.put("conversations.json", chatgpt_export({"a": ["Tea?"]}), day="20200101")
    assert (answer.day, "not used" in answer.warnings[0]) == ("20260304", True)


def test_what_was_read_before_an_export_broke_off_is_kept(imports):
    export = chatgpt_export({"a": ["Tea?"], "b": ["Cake?"]})
    assert "cut short" in imports.add("conversations.json", export[:-40]).reason
    assert imports.add("conversations.json", export).result.entries.added == 1
    assert len(imports.lines()) == 2


def test_progress_rises_to_the_size_of_the_files(imports):
    async def steps():
        events = imports.events(imports.folder)
        return [(e.progress.done, e.progress.total) async for e in events if e.HasField("progress")]

    for number in range(300):
        imports.save(f"{number}.md", f"Note {number:03}")
    found = asyncio.run(steps())
    assert (found[0], found[-1], sorted(found)) == ((0, 2400), (2400, 2400), found)
    assert len(found) > 2


def test_the_index_is_asked_to_wait_only_while_an_import_is_writing(imports):
    async def steps():
        events = imports.events(imports.save("a.md", "Fed the hens."))
        return [imports.importer.is_writing(imports.journal) async for _ in events]

    assert asyncio.run(steps()) == [False, True, True, False]


def test_a_note_is_kept_as_it_is_and_one_request_gives_one(imports):
    for request_id in ("a", "a", "b"):
        note = AddNoteRequest(text='{"date": "2020-01-01"}', request_id=request_id)
        answer = asyncio.run(imports.calls.note(imports.journal, note))
    assert [line[9:] for line in imports.lines()] == ['{"date": "2020-01-01"}'] * 2
    assert answer.day > "20200101"
    assert [(source.source, source.entries) for source in imports.sources()] == [("notes", 2)]


def test_sources_are_paged_by_name(imports):
    for name in "cab":
        imports.put(f"{name}.md", f"Note {name}")

    def page(token):
        request = ListSourcesRequest(page_size=2, page_token=token)
        answer = asyncio.run(imports.calls.sources(imports.journal, request))
        return [source.title for source in answer.sources], answer.next_page_token

    assert (page(""), page("b.md")) == ((["a", "b"], "b.md"), (["c"], ""))


TRANSCRIBER = {"providers": {"transcribe": {"provider": "openai"}}}


def test_a_recording_is_transcribed_once_under_any_name_and_never_in_a_dry_run(tmp_path):
    heard = []

    async def speech(config, user, file):
        heard.append(file.path.name)
        return [Entry("Buy yeast.", 400)]

    imports = Imports(tmp_path, speech=speech, config=TRANSCRIBER)
    planned = imports.put("2026-03-04 09.30.wav", wave(), dry_run=True)
    done = imports.put("2026-03-04 09.30.wav", wave())
    imports.add("copy.wav", wave())
    assert (heard, imports.lines()) == (
        ["2026-03-04 09.30.wav"],
        ["20260304 [09:36:40] Speaker: Buy yeast."],
    )
    assert [answer.summary.notices[0] for answer in (planned, done)] == [
        "1 recording would be sent to openai to be transcribed.",
        "1 recording was sent to openai to be transcribed.",
    ]


def test_two_recordings_of_the_same_words_are_both_kept(tmp_path):
    async def speech(config, user, file):
        return [Entry("Took the tablet.")]

    imports = Imports(tmp_path, speech=speech, config=TRANSCRIBER)
    assert [imports.add("memo.wav", wave(bytes([n, n]))).status for n in (1, 2)] == ["added"] * 2


def test_a_transcriber_that_is_down_is_asked_once_and_costs_only_the_audio(tmp_path):
    heard = []

    async def speech(config, user, file):
        heard.append(file.path.name)
        raise Unavailable("It is down.")

    imports = Imports(tmp_path, speech=speech, config=TRANSCRIBER)
    for name, content in {"a.wav": wave(b"\1\1"), "b.wav": wave(), "c.md": "Buy yeast."}.items():
        imports.save(name, content)
    files, _ = imports.run(imports.folder)
    assert (heard, [file.code for file in files.values()]) == (
        ["a.wav"],
        ["UNAVAILABLE"] * 2 + [""],
    )
