"""Which files of a folder are read, passed over or refused."""

import json
import os

import pytest

from cortex_common.errors import InvalidInput
from tests.support.importing import Imports, chatgpt_export, wave, zipped

CAPTIONS = "WEBVTT\n\n00:01.000 --> 00:02.000\nThe gate is mended.\n"


def statuses(imports, files, *paths):
    for name, content in files.items():
        imports.save(name, content)
    found, _ = imports.run(*(imports.folder / path for path in paths or [""]))
    return {name: file.status for name, file in found.items()}


def test_a_bad_file_costs_only_itself_and_what_is_no_record_is_no_failure(tmp_path):
    files = {
        "a.md": "Fed the hens.",
        "b.json": '{"theme": "dark"}',
        "c.txt": b"\0\1\2" * 50,
        "d.zip": b"PK\3\4 and no more",
        "e.md": "Sold the eggs.",
        "empty.md": "",
        "hen.jpg": "not looked at",
        "style.css": "p { color: red }",
        ".git/HEAD": "ref: main",
        "e.md.part": "Sold the",
    }
    found = statuses(imports := Imports(tmp_path), files)
    by_status = {
        status: sorted(n for n in found if found[n] == status) for status in found.values()
    }
    assert by_status == {
        "added": ["a.md", "e.md"],
        "refused": ["b.json", "c.txt", "d.zip"],
        "passed_over": [".git", "e.md.part", "empty.md", "hen.jpg", "style.css"],
    }
    assert len(imports.lines()) == 2


def test_a_file_that_is_named_is_read_or_refused_but_never_passed_over(tmp_path):
    files = {"style.css": "p { color: red }", ".hidden": "Shy.", "empty.md": ""}
    found = statuses(Imports(tmp_path), files, *files)
    assert list(found.values()) == ["added", "added", "refused"]


def test_an_exports_side_files_and_media_are_passed_over(tmp_path):
    export = {
        "conversations.json": chatgpt_export({"a": ["Is it ripe?", "Yes."]}),
        "chat.html": "<html><body><p>Is it ripe?</p></body></html>",
        "user.json": '{"id": "user-1"}',
        "new_this_year.json": '{"flags": []}',
        "a/audio/voice.wav": wave(),
    }
    found = statuses(imports := Imports(tmp_path), {"export.zip": zipped(export)}, "export.zip")
    assert sorted(found.values()) == ["added", *["passed_over"] * 4]
    assert len(imports.lines()) == 2


def test_an_export_that_lies_among_other_records_does_not_hide_their_faults(tmp_path):
    files = {
        "conversations.json": chatgpt_export({"a": ["Is it ripe?"]}),
        "user.json": '{"id": "user-1"}',
        "diary.md": "Picked plums.",
        "odd.json": '{"flags": []}',
        "memo.wav": wave(),
    }
    assert statuses(Imports(tmp_path), files) == {
        "conversations.json": "added",
        "user.json": "passed_over",
        "diary.md": "added",
        "odd.json": "refused",
        "memo.wav": "refused",
    }


def test_only_a_notes_own_twin_is_a_side_file_of_keep(tmp_path):
    note = {"title": "Shop", "textContent": "Nails", "isTrashed": False}
    files = {
        "Shop.json": json.dumps({**note, "createdTimestampUsec": 1772634600000123}),
        "Shop.html": "<html><body><p>Nails</p></body></html>",
        "Recipe.html": "<html><body><p>Boil the jam.</p></body></html>",
    }
    found = statuses(Imports(tmp_path), files)
    assert found == {"Shop.json": "added", "Shop.html": "passed_over", "Recipe.html": "added"}


@pytest.mark.parametrize(
    "beside", [{"talk.vtt": CAPTIONS}, {"talk.wav.vtt": CAPTIONS}, {".obsidian/app.json": "{}"}]
)
def test_audio_with_a_transcript_or_in_a_vault_needs_no_transcriber(tmp_path, beside):
    assert statuses(Imports(tmp_path), {"talk.wav": wave(), **beside})["talk.wav"] == "passed_over"


def test_links_pipes_and_a_journal_inside_the_folder_are_not_read(tmp_path):
    imports = Imports(tmp_path)
    (tmp_path / "secret.md").write_text("The code is 1234.")
    (imports.folder / "link.md").symlink_to(tmp_path / "secret.md")
    (imports.folder / "up").symlink_to(tmp_path)
    os.mkfifo(imports.folder / "pipe.txt")
    files = {"journal/.cortex/cortex.lock": "", "journal/20260304/a.md": "An output."}
    assert set(statuses(imports, files).values()) == {"passed_over"}
    assert imports.lines() == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \r\n", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (b"%PDF-1.7\nstream", "PDF"),
        (b"\x1f\x8b\x08\0\0\0\0\0", "archive, but not a ZIP"),
        (b'{"name": "left-pad", "version": "1.0.0"}', "JSON of an unknown shape"),
        (b'<?xml version="1.0"?><plist><dict/></plist>', "markup of an unknown shape"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "not a text file"),
        (b"a" * 5000 + b"\0b", "not a text file"),
        ("ok\nВстреча в среду".encode("cp1251"), "line 2: .*garbled"),
        ("Καλημέρα σας".encode("cp1253"), "garbled"),
        ("明日の会議は十時です".encode("shift_jis"), "garbled"),
        ("明天上午开会".encode("gbk"), "garbled"),
        ("Spotkanie było w środę".encode("cp1250"), "garbled"),
        ("Le café est fermé".encode("mac_roman"), "garbled"),
        ("Le café est fermé".encode("cp850"), "garbled"),
    ],
)
def test_what_is_not_readable_text_is_refused_with_the_cause(data, cause, tmp_path):
    with pytest.raises(InvalidInput, match=cause):
        Imports(tmp_path).put("a.txt", data)


@pytest.mark.parametrize(
    "text", ["¿Qué pasó, señor? ¡Sí!", "„Größe“ – 5 m², ½ €", "« Été »… l’œuf", "Þýðing", "ação"]
)
def test_western_text_in_windows_1252_is_read_with_a_warning(text, tmp_path):
    imports = Imports(tmp_path)
    answer = imports.put("a.txt", text.encode("cp1252"), day="20260304")
    assert imports.lines() == [f"20260304 {text}"]
    assert "Windows-1252" in answer.warnings[0]
