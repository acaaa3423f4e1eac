"""The one reader for text files, in the encodings that people's editors save."""

import codecs
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from .errors import InvalidInput

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# What other code pages look like as Windows-1252: bytes that it lacks, and signs or capitals
# inside a word, where Central European, DOS and Mac files have their accented letters.
_NOT_WESTERN = re.compile(
    "\ufffd|[a-z][ŽŠŒŸ‚ƒˆ˜]|[A-Za-z][„†‡‰¡¢£¤¥¦¨¬¯±³¶¸¹¼¾¿][a-z]|(?<!\\w)[³¾][a-z]{2}"
)
_NOT_UTF_8 = "The file is not UTF-8, so it was read as Windows-1252. Save it as UTF-8."
_CHUNK_BYTES = 2**20


class Decoded(NamedTuple):
    text: str
    warning: str = ""


def read_text(path: Path) -> Decoded:
    return decode(path.read_bytes())


def decode(data: bytes, *, whole: bool = True) -> Decoded:
    """Text with "\\n" line ends and no byte-order mark. Binary data is `InvalidInput`.

    Unless the data is `whole`, it may end in the middle of a character.
    """
    text, warning = _decode(data, whole)
    # A crash can leave a run of NULs at the end of a file that is otherwise fine.
    text = text.rstrip("\0")
    if "\0" in text[:4096]:
        raise InvalidInput("This is not a text file. Save it as plain text in UTF-8.")
    # Joining files leaves marks at the start of later lines too.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return Decoded(text.lstrip("\ufeff"), warning)


def decode_to_keep(data: bytes) -> Decoded:
    """`decode`, for text that will be stored. What is plainly garbled is `InvalidInput`."""
    decoded = decode(data)
    if decoded.warning and (line := _garbled_line(data)):
        raise InvalidInput(
            f"line {line}: The file is neither UTF-8 nor Windows-1252, and would be garbled. "
            "Save it as UTF-8, or convert it: iconv -f ITS_ENCODING -t UTF-8."
        )
    return decoded


def text_stream(stream: IO[bytes], head: bytes, warn: Callable[[str], None]) -> Iterator[str]:
    """`decode_to_keep` in chunks, given the first bytes. Line ends stay as they are."""
    decoder = codecs.getincrementaldecoder(_wide_encoding(head) or "utf-8-sig")()
    is_first = True
    while chunk := stream.read(_CHUNK_BYTES):
        state = decoder.getstate()
        try:
            text = decoder.decode(chunk)
        except UnicodeError:
            warn(decode_to_keep(chunk).warning)
            decoder.setstate(state)
            decoder.errors = "cortex-windows-1252"
            text = decoder.decode(chunk)
        yield text.lstrip("\ufeff") if is_first else text
        is_first = False


def _garbled_line(data: bytes) -> int:
    """The first line that shows another code page, or 0."""
    first_run, in_runs, in_all = 0, 0, 0
    for number, line in enumerate(data.splitlines(), 1):
        text = line.decode(errors="cortex-windows-1252")
        if text.encode() == line:
            continue
        if _NOT_WESTERN.search(text):
            return number
        # Western words have an accent here and there. Other scripts have little else.
        for run in re.findall(r"[^\x00-\x7f]+", re.sub(r"[\xa0…–—‘’“”«»•·]", " ", text)):
            in_all += len(run)
            if len(run) > 3:
                first_run, in_runs = first_run or number, in_runs + len(run)
    return first_run if in_runs * 3 > in_all else 0


def scrub(text: str) -> str:
    """Join surrogate pairs and replace lone surrogates, which UTF-8 cannot hold, with U+FFFD."""
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _decode(data: bytes, whole: bool) -> Decoded:
    if wide := _wide_encoding(data):
        return Decoded(data.decode(wide, "replace"))
    try:
        return Decoded(codecs.utf_8_decode(data, "strict", whole)[0])
    except UnicodeDecodeError:
        # Byte by byte, so that one pasted line does not garble the UTF-8 around it.
        return Decoded(data.decode(errors="cortex-windows-1252"), _NOT_UTF_8)


def _wide_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS if head.startswith(mark)), _unmarked_utf16(head))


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
