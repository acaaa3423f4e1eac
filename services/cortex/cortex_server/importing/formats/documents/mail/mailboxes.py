"""Takes the messages out of an mbox, an .emlx or a file of one message, a chunk at a time."""

import codecs
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from cortex_common.text import text_stream

from ....reading.file import File

# Gmail's largest message, once its attachments are encoded. The words come first in any case.
MAX_MESSAGE_BYTES = 36 * 2**20
_CHUNK_BYTES = 2**20
_LONGEST_SEPARATOR = 1000
# Not every program escapes "From " in a body, so a date and a header have to follow. Thunderbird
# may leave out the date.
_SEPARATOR = re.compile(
    rb"\nFrom (?:[^\n]{0,300} [0-9]{1,2}:[0-9]{2}[^\n]{0,40}[0-9]{4}[^\n]{0,60}|-? ?)\n"
    rb"(?=>?[!-9;-~]{1,100}:)"
)
_EMLX_LENGTH = re.compile(rb"([0-9]{1,10}) *\n")
_ESCAPED_FROM = re.compile(rb"\n>(?=>*From )")


class RawMessage(NamedTuple):
    # With "\n" line ends.
    data: bytes
    line: int
    # The "From " line before it, in a mailbox.
    envelope: str
    is_cut: bool


def first_message(file: File) -> RawMessage:
    """As much of it as the file's head has."""
    head = file.opening.encode(errors="replace") if _is_wide(file) else file.head
    head = b"\n" + _plain(head).removeprefix(codecs.BOM_UTF8).lstrip()
    found = _SEPARATOR.match(head) or _EMLX_LENGTH.match(head, 1)
    envelope = found[0].decode("latin-1") if found and found.re is _SEPARATOR else ""
    return RawMessage(head[found.end() if found else 1 :], 1, envelope, is_cut=True)


def messages(file: File) -> Iterator[RawMessage]:
    chunks = _chunks(file)
    if first_message(file).envelope:
        yield from _split(chunks)
        return
    data = b"".join(itertools.islice(chunks, MAX_MESSAGE_BYTES // _CHUNK_BYTES)).lstrip()
    if length := _EMLX_LENGTH.match(data):
        # Apple's property list follows. The length is wrong once the line ends have changed.
        end = data.rfind(b"<?xml", length.end()) if b"</plist>" in data[-20:] else -1
        data = data[length.end() : end if end >= 0 else None]
    yield RawMessage(data, 1, "", is_cut=next(chunks, None) is not None)


def _split(chunks: Iterator[bytes]) -> Iterator[RawMessage]:
    kept: list[bytes] = []
    envelope, line, first_line, size = b"", 0, 0, 0
    for piece, is_separator in _pieces(chunks):
        if not is_separator:
            if size < MAX_MESSAGE_BYTES:
                kept.append(piece)
            size += len(piece)
        else:
            if envelope:
                data = _ESCAPED_FROM.sub(b"\n", b"".join(kept))
                yield RawMessage(
                    data, first_line, envelope.decode("latin-1"), size > sum(map(len, kept))
                )
            kept, envelope, first_line, size = [], piece, line + 1, 0
        line += piece.count(b"\n")


def _pieces(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """The bytes in order, and whether each piece is a separator. An empty one comes last."""
    rest = b"\n"
    for chunk in chunks:
        rest, done = rest + chunk, 0
        for found in _SEPARATOR.finditer(rest):
            yield rest[done : found.start()], False
            yield found[0], True
            done = found.end()
        safe = max(done, len(rest) - _LONGEST_SEPARATOR)
        yield rest[done:safe], False
        rest = rest[safe:]
    yield rest, False
    yield b"", True


def _chunks(file: File) -> Iterator[bytes]:
    with file.open() as stream:
        chunks = iter(lambda: stream.read(_CHUNK_BYTES), b"")
        if _is_wide(file):
            texts = text_stream(stream, file.head, file.warn)
            chunks = (text.encode(errors="replace") for text in texts)
        held = b""
        for number, chunk in enumerate(chunks):
            chunk = held + chunk if number else chunk.removeprefix(codecs.BOM_UTF8).lstrip(b" ")
            # A CRLF may lie across two chunks.
            held = b"\r" if chunk.endswith(b"\r") else b""
            yield _plain(chunk.removesuffix(b"\r"))


def _plain(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_wide(file: File) -> bool:
    """Whether an editor saved it as UTF-16 or UTF-32."""
    return b"\0" in file.head[:16]
