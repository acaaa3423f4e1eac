import io
import zipfile

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing import formats
from tests.support.reading import file_of, read

COMPOUND = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)


def zipped(*names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return packed.getvalue()


REFUSED = {
    "Rich Text": b"{\\rtf1 Hives}",
    "Outlook data file": b"!BDN\0\0",
    "old Word file": COMPOUND + "WordDocument".encode("utf-16-le"),
    "Outlook message": COMPOUND + "__substg1.0_0037".encode("utf-16-le"),
    "needs a password": COMPOUND + "EncryptedPackage".encode("utf-16-le"),
    "Excel": zipped("xl/workbook.xml"),
    "PowerPoint": zipped("ppt/presentation.xml"),
    "EPUB": zipped("mimetype", "META-INF/container.xml"),
    "OpenDocument": zipped("mimetype", "content.xml", "META-INF/manifest.xml"),
    "Pages": zipped("Index/Document.iwa"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_document_that_is_not_read_is_refused_by_name(name):
    assert formats.recognise(file_of(REFUSED[name])).name == "unsupported"
    with pytest.raises(InvalidInput, match=name):
        read(REFUSED[name])


def test_an_archive_of_documents_is_left_to_be_opened():
    assert formats.recognise(file_of(zipped("content.xml", "plan.docx"), "a.zip")) is None
