"""From a file's bytes to its content. The content decides the format before the suffix does."""

import hashlib
import re
import unicodedata
from pathlib import PurePath

from cortex_common.errors import InvalidInput
from cortex_common.text import Decoded, decode_to_keep

from .captions import TIMING, read_captions
from .content import Content, Format
from .entries import looks_like_entries, read_entries
from .moments import header_dates

MAX_BYTES = 16 * 2**20
# Prose is one segment, and all of it must fit in the search index.
MAX_PROSE_CHARACTERS = 4_000_000
_DOCUMENTS = {b"%PDF-": "a PDF", b"{\\rtf": "an RTF document", b"PK\3\4": "a ZIP or Office file"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BY_SUFFIX: dict[str, Format] = {
    ".vtt": "vtt",
    ".srt": "srt",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".md": "markdown",
    ".markdown": "markdown",
}


def text_of(data: bytes) -> Decoded:
    if len(data) > MAX_BYTES:
        raise InvalidInput(f"The file is over {MAX_BYTES // 2**20} MiB. Split it.")
    for mark, kind in _DOCUMENTS.items():
        if data.startswith(mark):
            raise InvalidInput(f"This is {kind}, not a text file. Export it as plain text.")
    text, warning = decode_to_keep(data)
    if "\0" in text or len(_CONTROL.findall(text)) * 50 > len(text):
        raise InvalidInput("This is not a text file. Save it as plain text in UTF-8.")
    # DOS programs end a file with Ctrl-Z.
    text = unicodedata.normalize("NFC", text).rstrip("\x1a")
    if not text.strip():
        raise InvalidInput("The file is empty, so there is nothing to import.")
    if "\ufffd" in text and not warning:
        warning = "Some characters were damaged before the import, and show as \ufffd."
    return Decoded(text, warning)


def fingerprint(text: str) -> str:
    """The same for a text however it was saved. Receipts are named by it, so it cannot change."""
    return hashlib.sha256(" ".join(text.split()).encode()).hexdigest()


def format_of(name: str, text: str) -> Format:
    opening = re.findall(r"\S.*", text.lstrip()[:2000])[:2]
    if re.match(r"WEBVTT\b", opening[0], re.IGNORECASE):
        return "vtt"
    named = _BY_SUFFIX.get(PurePath(name).suffix.lower(), "text")
    if TIMING.match(opening[opening[0].strip().isdigit() and len(opening) > 1]):
        return "vtt" if named == "vtt" else "srt"
    return "jsonl" if looks_like_entries(text) else named


def read(text: str, form: Format) -> Content:
    if form in ("text", "markdown"):
        if len(text) > MAX_PROSE_CHARACTERS:
            raise InvalidInput(f"The text is over {MAX_PROSE_CHARACTERS:,} characters. Split it.")
        return Content(form, prose=text.strip("\n").rstrip(), dates=header_dates(text))
    content = read_entries(text) if form == "jsonl" else read_captions(text, form)
    if not content.utterances:
        example = (
            'one JSON object a line, like {"start": "00:00:05", "text": "Hello"}'
            if form == "jsonl"
            else "each cue as a line like 00:00:05.000 --> 00:00:08.000, then its words"
        )
        raise InvalidInput(
            f"No words were found in this {form.upper()} file. Write {example}. If it is plain "
            "text, name it .txt."
        )
    return content
