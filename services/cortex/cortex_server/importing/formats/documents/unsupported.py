"""Documents that are not read, so that each is refused by its name and with a way out."""

from typing import NoReturn

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from .containers import member_names

_AS_WORD = "Save it as .docx or as a PDF."
_AS_PDF = "Export it as a PDF."
_AS_MAIL = "Save the mail as .eml or .mbox, or convert it with"
_WORD_97 = f"an old Word file (.doc). {_AS_WORD}"
_EXCEL = f"an Excel workbook. {_AS_PDF}"
_POWERPOINT = f"a PowerPoint presentation. {_AS_PDF}"
_OUTLOOK = f"an Outlook message (.msg). {_AS_MAIL} msgconvert."
_IWORK = f"a Pages, Numbers or Keynote file. {_AS_PDF}"

_BY_START = {
    b"{\\rtf": f"a Rich Text file (.rtf). {_AS_WORD}",
    b"!BDN": f"an Outlook data file (.pst or .ost). {_AS_MAIL} readpst.",
    b"\xe4\x52\x5c\x7b\x8c\xd8\xa7\x4d": f"a OneNote section. {_AS_WORD}",
}
# In a ZIP that has all these members.
_BY_MEMBERS = {
    ("xl/workbook.xml",): _EXCEL,
    ("xl/workbook.bin",): _EXCEL,
    ("ppt/presentation.xml",): _POWERPOINT,
    ("mimetype", "META-INF/container.xml"): "an EPUB book. Convert it to text or to a PDF.",
    (
        "content.xml",
        "META-INF/manifest.xml",
    ): f"an OpenDocument file (.odt, .ods or .odp). {_AS_WORD}",
    ("Index/Document.iwa",): _IWORK,
    ("index.xml", "QuickLook/Thumbnail.jpg"): _IWORK,
    (
        "[Content_Types].xml",
        "_rels/.rels",
    ): f"an Office file of another kind than Word's. {_AS_PDF}",
}
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# The names of a compound file's streams. In a large file they lie beyond the head.
_BY_STREAM = {
    "EncryptedPackage": "an Office file that needs a password. Save a copy without one.",
    "__substg1.0_": _OUTLOOK,
    "WordDocument": _WORD_97,
    "Workbook": _EXCEL,
    "PowerPoint Document": _POWERPOINT,
}
_BY_SUFFIX = {
    ".doc": _WORD_97,
    ".docx": _BY_STREAM["EncryptedPackage"],
    ".msg": _OUTLOOK,
    ".xls": _EXCEL,
    ".ppt": _POWERPOINT,
}


def _described(file: File) -> str:
    if file.head.startswith(_COMPOUND_FILE):
        found = (what for name, what in _BY_STREAM.items() if name.encode("utf-16-le") in file.head)
        return next(found, _BY_SUFFIX.get(file.suffix, f"an old Office file. {_AS_PDF}"))
    if names := member_names(file):
        return next((what for some, what in _BY_MEMBERS.items() if names.issuperset(some)), "")
    return next((what for start, what in _BY_START.items() if file.head.startswith(start)), "")


def _refuse(file: File) -> NoReturn:
    raise InvalidInput(f"Cortex does not read {_described(file)}")


FORMAT = Format("unsupported", lambda file: bool(_described(file)), _refuse)
