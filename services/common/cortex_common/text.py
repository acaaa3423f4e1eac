"""The one reader for text files, in the encodings that people's editors save."""

import codecs
from pathlib import Path
from typing import NamedTuple

from .errors import InvalidInput

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    text: str
    warning: str = ""


def read_text(path: Path) -> Decoded:
    return decode(path.read_bytes())


def decode(data: bytes) -> Decoded:
    """Text with "\\n" line ends and no byte-order mark. Binary data is `InvalidInput`."""
    text, warning = _decode(data)
    # A crash can leave a run of NULs at the end of a file that is otherwise fine.
    text = text.rstrip("\0")
    if "\0" in text[:4096]:
        raise InvalidInput("This is not a text file. Save it as plain text in UTF-8.")
    # Joining files leaves marks at the start of later lines too.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return Decoded(text.lstrip("\ufeff"), warning)


def scrub(text: str) -> str:
    """Join surrogate pairs and replace lone surrogates, which UTF-8 cannot hold, with U+FFFD."""
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _decode(data: bytes) -> Decoded:
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    if wide:
        return Decoded(data.decode(wide, "replace"))
    try:
        return Decoded(data.decode())
    except UnicodeDecodeError:
        # Byte by byte, so that one pasted line does not garble the UTF-8 around it.
        text = data.decode(errors="cortex-windows-1252")
        return Decoded(
            text, "The file is not UTF-8, so it was read as Windows-1252. Save it as UTF-8."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, spaces, digits and Latin letters leave a NUL in every other byte."""
    sample = data[:4096].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cortex-windows-1252", _as_windows_1252)
