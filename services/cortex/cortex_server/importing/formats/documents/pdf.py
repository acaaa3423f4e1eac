"""PDFs that have text."""

import json
import re
import subprocess
import sys
import unicodedata
from pathlib import Path

from cortex_common.errors import InvalidInput, some_of

from ...reading.file import File
from ...reading.format import Format
from .document import one_note

MAX_PDF_BYTES = 128 * 2**20
MAX_CHARACTERS = 16 * 2**20
MAX_MEMORY_BYTES = 768 * 2**20
MAX_SECONDS = 180
# Of the processor's time, for opening the file and then for each page.
STEP_SECONDS = 15.0
_REFUSALS = {
    "locked": "This PDF needs a password. Save a copy without one.",
    "damaged": "This PDF is damaged. Open it in a PDF viewer and save or print a new copy.",
    "heavy": "This PDF takes too much time or memory to read. Split it, or save it as text.",
    "pictures": "This PDF has only pictures, and no text. Run OCR on it first, as ocrmypdf does.",
    "garbled": "This PDF's fonts do not say which letters they draw. Run OCR on it first.",
}
_LIGATURE = re.compile("[\ufb00-\ufb06]")
# What comes of a font that has no table of its letters.
_NO_LETTER = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffd\ue000-\uf8ff]")
_GLYPH_NAMES = re.compile(r"(?:/[A-Za-z]{0,5}[0-9]{1,5} ?){6,}")


def _recognises(file: File) -> bool:
    # Viewers allow other bytes before the header.
    if file.suffix == ".pdf" and b"%PDF-" in file.head[:1024]:
        return True
    return bool(re.match(rb"\s*%PDF-[0-9]\.[0-9]\s*([%\r\n]|[0-9]+ [0-9]+ obj)", file.head))


def _to_text(file: File) -> str:
    pages = _pages(file.read(MAX_PDF_BYTES))
    if isinstance(pages, str):
        raise InvalidInput(_REFUSALS[pages])
    texts = [_legible(page or "") for page in pages]
    if not any(texts):
        if not pages or None in pages:
            raise InvalidInput(_REFUSALS["damaged"])
        raise InvalidInput(_REFUSALS["garbled" if "".join(map(str, pages)).strip() else "pictures"])
    if missing := [number for number, text in enumerate(texts, 1) if not text]:
        file.warn(f"These pages of the PDF have no text that can be read: {some_of(missing, 5)}.")
    return "\n\n".join(filter(None, texts)) + "\n"


def _pages(data: bytes) -> list[str | None] | str:
    limits = STEP_SECONDS, MAX_SECONDS, MAX_MEMORY_BYTES, MAX_CHARACTERS
    program = Path(__file__).with_name("pdf_child.py")
    command = [sys.executable, "-P", str(program), *map(str, limits)]
    try:
        printed = subprocess.check_output(
            command, input=data, stderr=subprocess.DEVNULL, timeout=MAX_SECONDS
        )
    except subprocess.SubprocessError:
        return "heavy"
    pages: list[str | None] | str = json.loads(printed)
    return pages


def _legible(page: str) -> str:
    text = _NO_LETTER.sub(" ", page)
    letters = len("".join(_GLYPH_NAMES.sub("", text).split()))
    if letters * 4 < len("".join(page.split())) * 3:
        return ""
    text = _LIGATURE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return "\n".join(line.rstrip() for line in text.split("\n")).strip()


FORMAT = Format("pdf", _recognises, one_note, to_text=_to_text)
