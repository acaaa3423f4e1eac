"""Replaces text in a file's bytes, and leaves every other byte as it was."""

import codecs
import re

from cortex_common.errors import InvalidInput

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_END = re.compile(r"\r\n|\r|\n")
_REWRITE = "Read it, and write it whole with write_file, which saves UTF-8."


def replace_text(data: bytes, old: str, new: str, *, everywhere: bool) -> tuple[bytes, int]:
    """The new content, and the number of replacements. Any line end matches any other."""
    text, encoding = _decode_exactly(data)
    pattern = re.compile(r"(?>\r\n|\r|\n)".join(map(re.escape, _LINE_END.split(old))))
    count = len(pattern.findall(text))
    if not count:
        raise InvalidInput("old_text: it is not in the file. Copy it exactly from read_file.")
    if count > 1 and not everywhere:
        raise InvalidInput(
            f"old_text: it is in the file {count} times. Include more of the text around it, or "
            "set replace_all."
        )
    first_end = _LINE_END.search(text)
    replacement = (first_end[0] if first_end else "\n").join(_LINE_END.split(new))
    try:
        return pattern.sub(lambda _: replacement, text).encode(encoding), count
    except UnicodeEncodeError as error:
        raise InvalidInput(
            f"new_text: the file is in Windows-1252, which has no {error.object[error.start]!r}. "
            + _REWRITE
        ) from None


def _decode_exactly(data: bytes) -> tuple[str, str]:
    """Text that encodes to the same bytes again, its byte-order mark included."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        is_mixed = encoding == "cp1252" and not data.decode(errors="ignore").isascii()
        if "\0" not in text and not is_mixed:
            return text, encoding
    raise InvalidInput(
        f"path: the file is binary, or in a mixed or unmarked encoding that an edit would damage. "
        f"{_REWRITE}"
    )
