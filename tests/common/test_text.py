import pytest

from cortex_common.errors import InvalidInput
from cortex_common.text import decode, scrub

TEXT = "Zoë’s café\nsecond line\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editors_file_reads_the_same(encoding, newline):
    decoded = decode(TEXT.replace("\n", newline).encode(encoding))
    assert decoded.text == TEXT
    assert bool(decoded.warning) == (encoding == "cp1252")


def test_one_windows_line_does_not_garble_the_rest():
    assert decode("日本\n".encode() + "café".encode("cp1252")).text == "日本\ncafé"


def test_a_binary_file_is_refused():
    with pytest.raises(InvalidInput, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1")


def test_split_pairs_are_joined_and_lone_halves_replaced():
    assert scrub("\ud83d" + "\ude00 \ud83d") == "😀 \ufffd"
