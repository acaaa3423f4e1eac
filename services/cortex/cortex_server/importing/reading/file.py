"""A file as a reader sees it, wherever it lies. Nothing is read until it is asked for."""

import contextlib
import hashlib
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO, Any
from zoneinfo import ZoneInfo

from cortex_common.errors import InvalidInput
from cortex_common.text import decode, decode_to_keep, text_stream

from ...journal.transcripts import LineFaults
from .json_stream import JsonStream
from .json_values import DECODER
from .threads import Entry

HEAD_BYTES = 64 * 1024
# What is read in one piece. Mailboxes and chats in JSON are streamed, and may be larger.
MAX_TEXT_BYTES = 128 * 2**20
MAX_JSON_BYTES = 48 * 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_KEY = re.compile(r'(?<!\\)"([^"\\\n]{1,80})"\s*:')


@dataclass(frozen=True)
class Options:
    """What holds for all the files of one import."""

    zone: ZoneInfo
    # The owner's name, for the exports that call them "user".
    owner: str = "Me"
    day: date | None = None
    clock: time | None = None
    # "dmy", "mdy" or "ymd", for dates that their file does not settle.
    date_order: str = ""
    # Speech to entries that count from the start. None if no transcriber is set up.
    transcribe: Callable[["File"], list[Entry]] | None = None


@dataclass
class File:
    # With the folders and archives that it came in, as far as they are known.
    path: PurePosixPath
    size: int
    # Gives the bytes from the start, each time. It can seek, but in an archive only slowly.
    open: Callable[[], IO[bytes]]
    options: Options
    modified: datetime | None = None
    # Another file of the same folder or archive, by a path such as "../users.json".
    beside: Callable[[str], "File | None"] = lambda _: None
    # For what readers work out from a side file, so that they do it once in an import.
    shared: dict[str, Any] = field(default_factory=dict)
    faults: LineFaults = field(default_factory=LineFaults)
    notices: list[str] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    @cached_property
    def opening(self) -> str:
        """The head as text, whose last line may be cut short. Empty if the file is not text."""
        with contextlib.suppress(InvalidInput):
            text = decode(self.head, whole=self.size <= HEAD_BYTES).text
            return "" if _is_binary(text) else text
        return ""

    @cached_property
    def keys(self) -> frozenset[str]:
        """The JSON keys in the head, at any depth. Empty unless it opens as JSON does."""
        is_json = re.match(r'\s*(\[\s*)*\{\s*"', self.opening)
        return frozenset(_KEY.findall(self.opening) if is_json else ())

    @cached_property
    def text(self) -> str:
        """All of it, in NFC and with "\\n" line ends."""
        text, warning = decode_to_keep(self.read(MAX_TEXT_BYTES))
        if _is_binary(text):
            raise InvalidInput("This is not a text file. Save it as plain text in UTF-8.")
        if "\ufffd" in text and not warning:
            warning = "Some characters were damaged before the import, and show as \ufffd."
        self.warn(warning)
        # DOS programs end a file with Ctrl-Z.
        return unicodedata.normalize("NFC", text).rstrip("\x1a")

    @cached_property
    def json(self) -> Any:
        """The whole file's value, or None if it is not JSON or is too large to hold."""
        if self.size <= MAX_JSON_BYTES and self.opening.lstrip().startswith(("{", "[")):
            with contextlib.suppress(ValueError, RecursionError):
                return DECODER.decode(self.text)
        return None

    @contextlib.contextmanager
    def json_stream(self) -> Iterator[JsonStream]:
        """For JSON of any size."""
        with self.open() as stream:
            yield JsonStream(text_stream(stream, self.head, self.warn))

    def read(self, most: int) -> bytes:
        if self.size > most:
            raise InvalidInput(f"The file is over {most // 2**20} MiB. Split it.")
        with self.open() as stream:
            return stream.read(most)

    def with_text(self, text: str) -> "File":
        """This file as if it were plain text. The two share their warnings."""
        data = text.encode(errors="replace")
        kept = self.options, self.modified, self.beside, self.shared, self.faults, self.notices
        return File(self.path, len(data), lambda: io.BytesIO(data), *kept)

    def warn(self, sentence: str) -> None:
        """Say what was mended, left out or may be misread. For a line's fault, use `faults`."""
        if sentence and sentence not in self.notices:
            self.notices.append(sentence)

    @property
    def warnings(self) -> list[str]:
        return [*self.faults.sentences(), *self.notices]


def sha256_of(open_bytes: Callable[[], IO[bytes]]) -> str:
    digest = hashlib.sha256()
    with open_bytes() as stream:
        while chunk := stream.read(2**20):
            digest.update(chunk)
    return digest.hexdigest()


def _is_binary(text: str) -> bool:
    return "\0" in text or len(_CONTROL.findall(text)) * 50 > len(text)
