"""Text whose file names its character set, rightly or not."""

import codecs
import contextlib
import re

from cortex_common.errors import InvalidInput
from cortex_common.text import decode_to_keep

# Programs that name the first set use the whole of the second, and Python lacks some names.
_MEANT = {
    "ascii": "utf-8",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "euc_kr": "cp949",
    "shift_jis": "cp932",
    "iso2022_jp": "iso2022_jp_ext",
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "iso-8859-8-i": "iso8859-8",
    "unicode-1-1-utf-7": "utf-7",
}
# Python has other codecs, such as punycode, that are no character sets.
_CHARSET = re.compile(r"utf|iso|cp|koi|mac|gb|big5|euc|shift|tis|hz|johab")
_EAST_ASIAN = re.compile(r"gb|big5|euc|cp9")
_META = re.compile(
    rb"""<(?:meta\b[^<>]{0,200}?charset|\?xml[^<>]{0,50}?encoding)\s*=\s*["']?([\w-]{1,40})""",
    re.IGNORECASE,
)


def charset_of_page(markup: bytes) -> str:
    found = _META.search(markup[:8192])
    # A tag that could be read as ASCII is not in UTF-16, whatever it says.
    return found[1].decode() if found and b"utf-16" not in found[1].lower() else ""


def decoded(data: bytes, charset: str) -> tuple[str, bool]:
    """The text, and whether it can be trusted."""
    codec = _codec(charset)
    # Other sets are seldom valid UTF-8 by chance, except in a word or two of Chinese or Korean.
    is_chance = len(data) < 16 and _EAST_ASIAN.match(codec)
    for name in (codec,) if data.isascii() or is_chance else ("utf-8-sig", codec):
        with contextlib.suppress(UnicodeError):
            return data.decode(name), True
    if codec == "utf-8":
        with contextlib.suppress(InvalidInput):
            return decode_to_keep(data).text, True
    return data.decode(codec, "replace"), False


def _codec(charset: str) -> str:
    name = charset.strip("\"' ").lower().removeprefix("x-")
    try:
        name = codecs.lookup(_MEANT.get(name, name)).name
    except (LookupError, ValueError):
        return "utf-8"
    name = _MEANT.get(name, name)
    return name if _CHARSET.match(name) else "utf-8"
