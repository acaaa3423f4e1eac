"""Word files. The XML is streamed, so pictures are never unpacked and no tree is built."""

import re
import zipfile
from xml.parsers import expat

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from .containers import ZIP_FAULTS, member_names, opened
from .document import one_note

MAX_XML_BYTES = 64 * 2**20
_MOST_DEPTH = 500
# Word for the web saves document2.xml.
_BODY = re.compile(r"word/document[0-9]*\.xml")
_NOTES = ("word/footnotes.xml", "word/endnotes.xml")
_CHARACTERS = {"br": "\n", "cr": "\n", "tab": "\t", "ptab": "\t", "noBreakHyphen": "-"}
# Tracked deletions, the old place of moved text, tab stops, and a text box's second copy.
_UNSEEN = ("del", "moveFrom", "tabs", "pPrChange", "rt", "Fallback")
_DAMAGED = "This Word file is damaged. Open it in Word and save it again."


def _recognises(file: File) -> bool:
    return any(_BODY.fullmatch(name) for name in member_names(file))


def _to_text(file: File) -> str:
    text = _Text()
    try:
        with opened(file) as archive:
            names = archive.namelist()
            parts = [min(filter(_BODY.fullmatch, names)), *(n for n in _NOTES if n in names)]
            _check_size([archive.getinfo(name) for name in parts])
            for name in parts:
                with archive.open(name) as part:
                    text.parser().ParseFile(part)
    except InvalidInput:
        raise
    except (*ZIP_FAULTS, LookupError, expat.ExpatError):
        raise InvalidInput(_DAMAGED) from None
    if not (words := "\n".join(text.lines).rstrip()):
        raise InvalidInput("This Word file has no text. If it holds scans, run OCR on them first.")
    return words + "\n"


def _check_size(parts: list[zipfile.ZipInfo]) -> None:
    # `zipfile` stops at the stated size, except inside a block of bzip2 or LZMA.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InvalidInput(_DAMAGED)
    if sum(part.file_size for part in parts) > MAX_XML_BYTES:
        raise InvalidInput(
            f"This Word file expands to over {MAX_XML_BYTES // 2**20} MiB. Split it."
        )


class _Text:
    """A line for each paragraph."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._open: list[str] = []
        self._unseen = 0
        # A text box puts paragraphs inside a paragraph.
        self._paragraphs: list[list[str]] = []

    def parser(self) -> "expat.XMLParserType":
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = self._doctype
        return parser

    def _doctype(self, *_: object) -> None:
        """Word writes none, and its entities could expand without end."""
        raise InvalidInput(_DAMAGED)

    def _start(self, name: str, _: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._open.append(tag)
        if len(self._open) > _MOST_DEPTH:
            raise InvalidInput(_DAMAGED)
        if self._unseen or tag in _UNSEEN:
            self._unseen += 1
        elif tag == "p":
            self._paragraphs.append([])
        elif tag in _CHARACTERS and self._paragraphs:
            self._paragraphs[-1].append(_CHARACTERS[tag])

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if self._unseen:
            self._unseen -= 1
        elif tag == "p":
            self.lines.append("".join(self._paragraphs.pop()))

    def _characters(self, data: str) -> None:
        if self._open[-1] == "t" and self._paragraphs and not self._unseen:
            self._paragraphs[-1].append(data)


FORMAT = Format("word", _recognises, one_note, to_text=_to_text)
