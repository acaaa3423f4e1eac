import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_server.importing.reading.html_text import html_page, html_text


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        ("<h1>Pond</h1><p>Two\n  <b>new</b>ts</p>", "Pond\n\nTwo newts"),
        ("<div>one</div><div>two<br>three</div><div><br></div>four", "one\ntwo\nthree\n\nfour"),
        ("<ul><li><p>soil<ol start=3><li>dig<li>rake</ol></ul>", "- soil\n  3. dig\n  4. rake"),
        ("<table><tr><td>oak <td>3<tr><td>ash<td>5</table>", "oak\t3\nash\t5"),
        ("<pre>if a:\n    b</pre>", "if a:\n    b"),
        ("yes<blockquote>tea?<br>now?</blockquote>", "yes\n\n> tea?\n> now?"),
        ("cr&egrave;me&nbsp;&#x2014; R&D", "crème — R&D"),
    ],
)
def test_blocks_become_lines(markup, text):
    assert html_text(markup) == text


@pytest.mark.parametrize(
    "unseen",
    [
        "<script>if (a < b) run('<p>')</script>",
        "<head><style>p {}</style><title>Tab</title>",
        "<div style='DISPLAY: none'><div>preview</div>more</div>",
        "<p hidden>draft<p>",
        "<!--[if mso]>old<![endif]--><![odd]>",
    ],
)
def test_what_a_browser_does_not_show_is_left_out(unseen):
    assert html_text(f"{unseen}seen") == "seen"


def test_evernotes_boxes_show_whether_they_are_ticked():
    note = (
        '<?xml version="1.0"?><en-note><div><en-todo checked="true"/>Sow</div>'
        '<div><en-todo/>Water</div><ul><li style="--en-checked:true;"><div>Weed</div></li></ul>'
        "<en-crypt>c2VjcmV0</en-crypt></en-note>"
    )
    assert html_text(note) == "[x] Sow\n[ ] Water\n- [x] Weed"


def test_a_drawings_title_is_not_the_pages():
    assert html_page("<title> A\n pond </title><svg><title>icon</title></svg>x") == ("x", "A pond")


@pytest.mark.timeout(20)
@pytest.mark.parametrize("piece", ["<a ", "<a b='", "<!--", "</", "<div>", "<ul><li>", "&#1", "1"])
def test_endless_markup_is_read_in_linear_time(piece):
    assert html_text("<p>kept</p>&#" + piece * 30_000).startswith("kept")


PIECES = "< > </ <![ <!-- --> <p <li> <ol> </ol> </ul> <pre> <br/> <title> hidden = ' &# x \n"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(PIECES.split(" "))))
def test_any_markup_keeps_the_words_before_it(pieces):
    assert html_text("<p>kept</p>" + "".join(pieces)).startswith("kept")
