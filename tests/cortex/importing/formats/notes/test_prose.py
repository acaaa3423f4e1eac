"""Markdown and plain text."""

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.notes import GENERIC, prose
from tests.support.reading import file_of, read


def test_a_note_is_stored_as_it_is_with_its_front_matter():
    text = '---\ntitle: "Ferns: a list"\ncreated: "[[2026-03-04]]"\n---\n\n  - maidenhair'
    found = read(f"\n{text}\n\n", "a.md")
    assert (found.format, found.said) == ("markdown", [("2026-03-04 12:00:00", "", text)])
    assert found.threads[0].title == "Ferns: a list"


@pytest.mark.parametrize(
    ("name", "text", "title"),
    [
        ("Ferns.md", "# Spores", None),
        ("a.md", "---\ntitle: {{title}}\n---\nHi", None),
        ("a.md", "---\ntitle: >-\n  Long\n---\nHi", None),
        ("a.md", "tags:: green\ntitle:: Ferns/Care\n\n- Hi", "Ferns/Care"),
        ("Ferns___Why brown%3F.md", "- Hi", "Ferns/Why brown?"),
    ],
)
def test_the_title_is_left_to_the_name_unless_the_note_or_logseq_gives_one(name, text, title):
    assert read(text, name).threads[0].title == title


@pytest.mark.parametrize("opening", ["I joined a choir.", "# Choir"])
def test_something_that_starts_on_another_day_does_not_move_a_daily_note(opening):
    found = read(f"{opening}\n\nStart: 9 October 2026\nTime: 19:00", "2026-03-04.md")
    assert found.said[0][0] == "2026-03-04 12:00:00"


def test_a_section_does_not_date_a_daily_note_but_may_date_another():
    text = "# Plans\n\n## Vet\nDate: 9 October 2026\nTime: 19:00"
    assert read(text, "2026-03-04.md").said[0][0] == "2026-03-04 12:00:00"
    assert read(text, "Plans.md").said[0][0] == "2026-10-09 19:00:00"


def test_a_raw_joplin_note_is_dated_by_its_last_lines():
    text = "Ferns\n\nMist them.\n\nid: 1\nuser_created_time: 2026-03-04T14:30:00.000Z\ntype_: 1"
    assert read(text, "a.md").said[0][0] == "2026-03-04 09:30:00"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "[todo] a --> b"),
        ("a.txt", '{"a": 1} is JSON\nand this is not'),
        ("a.txt", "42"),
        ("a.txt", "[1] A footnote"),
        ("a.txt", "<ann> was here"),
        ("a.md", "[[2026]]"),
        ("a.md", '<div align="center">Ferns</div>'),
        ("a.md", "<!-- draft -->\n# Ferns"),
    ],
)
def test_prose_that_resembles_another_format_stays_prose(name, text):
    assert read(text, name).said[0][2] == text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", "anything"),
        ("a.canvas", '{"nodes": []}'),
        ("a.md", '{"a": [1, "cut sho'),
        ("a.txt", '{"a": 1}\n{"a": oops\n{"a": 3}'),
        ("a.txt", "[1, 2, 3]"),
        ("a.txt", '<?xml version="1.0"?>\n<a/>'),
        ("a.txt", '<svg xmlns="x"><g>'),
        ("a.txt", "<list><item>a</item></list>"),
        ("a.md", "<!-- saved -->\n<!DOCTYPE html><p>Hi"),
        ("a.txt", "{\\rtf1\\ansi Hi}"),
        ("a.txt", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1"),
    ],
)
def test_json_markup_and_binary_data_are_not_prose(name, content):
    assert not any(form.recognises(file_of(content, name)) for form in GENERIC)


def test_a_drawing_gives_its_words_without_its_data():
    found = read(
        "---\n\nexcalidraw-plugin: parsed\ncreated: 2026-03-04\n\n---\n==\u26a0 Switch.==\n\n"
        "# Excalidraw Data\n\n## Text Elements\nPond ^aB3dE6gH\n\nShed ^12345678\n\n%%\n"
        "## Drawing\n```compressed-json\nN4KAkARALg\n```\n%%",
        "Plot.excalidraw.md",
    )
    assert found.said == [("2026-03-04 12:00:00", "", "Pond\n\nShed")]


def test_the_data_of_a_pasted_picture_is_left_out():
    found = read(f"See ![pond](data:image/png;base64,{'QUJD' * 99}) here", "a.md")
    assert found.said[0][2] == "See ![pond](data:image/png;base64,) here"


def test_a_text_too_long_to_search_is_refused(monkeypatch):
    monkeypatch.setattr(prose, "MAX_CHARACTERS", 5)
    with pytest.raises(InvalidInput, match="over 5 characters"):
        read("Too many words", "a.txt")


def test_logseqs_own_marks_and_empty_pages_are_left_out():
    block = "- Ferns\n  id:: 65e5f0a1-0000-4000-8000-00000000abcd\n  collapsed:: true\n  kind:: wet"
    assert read(block, "2026_03_04.md").said[0][2] == "- Ferns\n  kind:: wet"
    assert read("-\n", "2026_03_05.md").said == []
