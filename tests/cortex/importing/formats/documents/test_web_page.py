import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.documents import web_page
from tests.support.reading import file_of, read


def test_a_page_is_one_note_under_its_title():
    page = (
        "<!-- saved --><!DOCTYPE html><title>Tides</title>"
        '<meta property="article:published_time" content="2019-01-01T00:00:00Z">'
        "<h1>Tides</h1><p>Low at noon."
    )
    reading = read(page, "2026-06-02.txt")
    assert (reading.format, reading.threads[0].title) == ("html", "Tides")
    assert reading.said == [("2026-06-02 12:00:00", "", "Low at noon.")]


@pytest.mark.parametrize(
    ("named", "saved_as"),
    [
        ("windows-1251", "cp1251"),
        ("Shift_JIS", "shift_jis"),
        ("windows-1251", "utf-8"),
        ("utf-8", "utf-16"),
        ("utf-16", "utf-8"),
    ],
)
def test_the_named_character_set_is_used_unless_the_page_was_saved_again(named, saved_as):
    page = f'<html><meta content="text/html; charset={named}"><p>Отлив в полдень'
    assert read(page.encode(saved_as)).said[0][2] == "Отлив в полдень"


@pytest.mark.parametrize(
    ("text", "name", "is_page"),
    [
        ("Low at <b>noon</b>.", "a.html", True),
        ("<div>Low at noon.</div>", "clip", True),
        ('<p align="center">Tides</p>\n\n# Today\n\nLow at noon.<br>', "clip", False),
        ("<div>Low at noon.</div>", "a.md", False),
        ("A page opens with <html>.", "a.txt", False),
    ],
)
def test_markdown_that_holds_html_is_not_a_page(text, name, is_page):
    assert web_page.FORMAT.recognises(file_of(text, name)) == is_page


def test_a_page_that_is_all_scripts_is_refused():
    with pytest.raises(InvalidInput, match="HTML page has no text"):
        read("<html><script>draw()</script></html>")
