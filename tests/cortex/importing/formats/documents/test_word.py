import contextlib
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.documents import word
from tests.support.reading import file_of, read


def run(text):
    return f"<w:r><w:t>{text}</w:t></w:r>"


def paragraph(text):
    return f"<w:p>{run(text)}</w:p>"


def docx(body, prologue="", **parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in {"document": body, **parts}.items():
            member = zipfile.ZipInfo(f"word/{name}.xml")
            archive.writestr(member, f"{prologue}<w:x>{xml}</w:x>", zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def text_of(content):
    return word.FORMAT.to_text(file_of(content))


def test_a_word_file_is_one_note_dated_by_its_text():
    reading = read(docx(paragraph("Date: 9 May 2026 10:15") + paragraph("Hives checked.")))
    said = ("2026-05-09 10:15:00", "", "Date: 9 May 2026 10:15\nHives checked.")
    assert (reading.format, reading.said) == ("word", [said])


def test_paragraphs_breaks_and_empty_paragraphs_become_lines():
    stops = "<w:pPr><w:tabs><w:tab/></w:tabs></w:pPr>"
    body = f"<w:p>{stops}{run('a')}<w:br/>{run('b')}<w:tab/>{run('c')}</w:p><w:p/>{paragraph('d')}"
    assert text_of(docx(body)) == "a\nb\tc\n\nd\n"


def test_words_in_every_kind_of_container_appear_once():
    box = f"<w:txbxContent>{paragraph('box')}</w:txbxContent>"
    body = (
        f"<w:tbl><w:tr><w:tc>{paragraph('cell')}</w:tc></w:tr></w:tbl>"
        f"<w:sdt><w:sdtContent>{paragraph('control')}</w:sdtContent></w:sdt>"
        f"<w:p><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback>"
        f"<w:hyperlink>{run('link ')}</w:hyperlink><w:ins>{run('added')}</w:ins>"
        f"<w:moveFrom>{run('moved')}</w:moveFrom><w:del><w:delText>gone</w:delText></w:del>"
        "<w:instrText>PAGE</w:instrText></w:p>"
    )
    content = docx(body, footnotes=paragraph("footnote"))
    assert text_of(content) == "cell\ncontrol\nbox\nlink added\nfootnote\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (docx("<w:p/>"), "has no text"),
        (docx("<w:p>"), "damaged"),
        (docx(paragraph("&a;"), '<!DOCTYPE x [<!ENTITY a "b">]>'), "damaged"),
        (docx(paragraph(" " * 2**21)), "expands to over 1 MiB"),
    ],
    ids=["empty", "broken", "entities", "bomb"],
)
def test_what_cannot_be_read_is_refused_with_the_cause(content, cause, monkeypatch):
    monkeypatch.setattr(word, "MAX_XML_BYTES", 2**20)
    with pytest.raises(InvalidInput, match=cause):
        read(content)


SAMPLE = docx(paragraph("Hives checked."))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, len(SAMPLE)), st.binary(min_size=1, max_size=4))
def test_a_damaged_word_file_ends_in_entries_or_a_refusal(at, changed):
    with contextlib.suppress(InvalidInput):
        read(SAMPLE[:at] + changed + SAMPLE[at + len(changed) :], "a.docx")
