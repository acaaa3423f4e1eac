import io

import pytest
from pypdf import PdfWriter
from pypdf.annotations import Text
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.documents import pdf
from tests.support.reading import file_of, read


def dictionary(**values):
    return DictionaryObject({NameObject(f"/{key}"): value for key, value in values.items()})


def document(*pages, password=None, comment=""):
    writer = PdfWriter()
    font = dictionary(Subtype=NameObject("/Type1"), BaseFont=NameObject("/Helvetica"))
    for lines in pages:
        page, drawing = writer.add_blank_page(600, 800), DecodedStreamObject()
        shown = "".join(f"({line}) Tj 0 -20 Td " for line in lines)
        drawing.set_data(f"BT /F 12 Tf 50 700 Td {shown}ET".encode())
        page.update(dictionary(Resources=dictionary(Font=dictionary(F=font))))
        page.replace_contents(drawing)
    if comment:
        writer.add_annotation(0, Text(rect=(0, 0, 9, 9), text=comment))
    if password is not None:
        writer.encrypt(password, "owner", algorithm="AES-128")
    writer.write(saved := io.BytesIO())
    return saved.getvalue()


def test_a_pdf_is_one_note_dated_by_its_text_and_its_pages_without_text_are_named():
    reading = read(document(["Date: 2026-05-09 10:15"], [], ["Hives checked."], comment="Late"))
    said = ("2026-05-09 10:15:00", "", "Date: 2026-05-09 10:15\nLate\n\nHives checked.")
    assert (reading.format, reading.said) == ("pdf", [said])
    assert reading.warnings == ["These pages of the PDF have no text that can be read: 2."]


def test_an_empty_password_is_no_obstacle():
    assert read(document(["Hives checked."], password="")).said[0][2] == "Hives checked."


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (document([]), "only pictures"),
        (document(["Hives"], password="queen"), "needs a password"),
        (document(["Hives"])[:200], "damaged"),
        (document(["\\001\\002\\003\\004"]), "fonts"),
    ],
    ids=["pictures", "locked", "cut", "garbled"],
)
def test_what_cannot_be_read_is_refused_with_the_cause_and_no_noise(content, cause, capfd):
    with pytest.raises(InvalidInput, match=cause):
        read(content)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("limit", "most"), [("STEP_SECONDS", 0.01), ("MAX_CHARACTERS", 100)])
def test_a_pdf_that_passes_a_limit_is_refused(limit, most, monkeypatch):
    monkeypatch.setattr(pdf, limit, most)
    with pytest.raises(InvalidInput, match="too much time or memory"):
        read(document(["Hives"] * 3000))


def test_a_note_about_pdfs_is_not_one():
    assert not pdf.FORMAT.recognises(file_of("%PDF-1.7 is how such files begin.", "note.txt"))
