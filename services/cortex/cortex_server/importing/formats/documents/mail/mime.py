"""A message's headers and words.

The standard parser goes through attachments line by line, and they are most of a mailbox. Here
the parts are found by their boundaries, and only text is decoded.
"""

import binascii
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from email.message import Message
from email.utils import collapse_rfc2231_value

from .....journal.transcripts import one_line
from ....reading.html_text import html_text
from ..charsets import charset_of_page, decoded

MAX_TEXT_BYTES = 2 * 2**20
_MOST_PARTS = 500
_MOST_DEPTH = 20
_LONGEST_HEADER = 4000
_LONGEST_HEADERS = 256 * 1024
_HEADER = re.compile(rb"([!-9;-~]{1,100})[ \t]?:([^\n]*+(?:\n[ \t][^\n]*+)*+)\n?")
_WORD = re.compile(r"=\?([\w.:-]{1,40})(?:\*[\w-]{1,20})?\?([bq])\?([^?]*)\?=", re.IGNORECASE)
_WORDS = re.compile(rf"{_WORD.pattern}(?:\s*{_WORD.pattern})*", re.IGNORECASE)
# For a message that names another boundary than it uses.
_BOUNDARY = re.compile(rb"(\n--\S{1,100})\ncontent-", re.IGNORECASE)
_NOT_BASE64 = re.compile(rb"[^A-Za-z0-9+/]+")
_SIGNATURES = re.compile(r"application/(x-)?(pgp|pkcs7)-signature")
_ENCRYPTED = re.compile(r"multipart/encrypted|application/(x-)?pkcs7-mime")
TOO_LARGE = "only the start of this very large mail was read"


class Part:
    """A message or one of its parts, as a range of the message's bytes."""

    def __init__(self, data: bytes, start: int = 0, end: int | None = None) -> None:
        self.data, self.end = data, len(data) if end is None else end
        # The first of each name, which is in lower case.
        self.headers: dict[bytes, bytes] = {}
        limit = min(self.end, start + _LONGEST_HEADERS)
        while start < limit:
            if found := _HEADER.match(data, start, limit):
                self.headers.setdefault(found[1].lower(), found[2][:_LONGEST_HEADER])
                start = found.end()
                continue
            # A header that was folded without its indent does not end the headers.
            after = data.find(b"\n", start, limit) + 1
            if not (self.headers and after > start + 1 and _HEADER.match(data, after, limit)):
                break
            start = after
        self.start = start + data.startswith(b"\n", start, self.end)

    def raw(self, name: str) -> str:
        """On one line, with its encoded words as they are."""
        value = self.headers.get(name.encode(), b"").replace(b"\n", b"").strip()
        if value.isascii() and b"\x1b" not in value:
            return value.decode()
        charset = re.search(rb"(?i)charset=\"?([\w-]+)", self.headers.get(b"content-type", b""))
        return decoded(value, charset[1].decode() if charset else "")[0]

    def header(self, name: str) -> str:
        return decoded_words(self.raw(name))

    @property
    def type(self) -> str:
        found = re.match(r"[\w.+-]+/[\w.+-]+", self.raw("content-type"))
        return found[0].lower() if found else "text/plain"

    def parameter(self, name: str, header: str = "content-type") -> str:
        holder = Message()
        holder[header] = self.raw(header)
        try:
            value = holder.get_param(name, "", header)
            return collapse_rfc2231_value(value) if isinstance(value, tuple) else value
        except (ValueError, TypeError):
            return ""

    @property
    def file_name(self) -> str:
        return decoded_words(
            self.parameter("filename", "content-disposition") or self.parameter("name")
        )

    def parts(self) -> Iterator["Part"]:
        start, at = None, max(self.start - 1, 0)
        mark = b"\n--" + self.parameter("boundary").rstrip().encode(errors="replace")
        if mark == b"\n--" or self.data.find(mark, at, self.end) < 0:
            if not (used := _BOUNDARY.search(self.data, at, self.end)):
                return
            mark = used[1]
        while (found := self.data.find(mark, at, self.end)) >= 0:
            at = found + len(mark)
            rest = self.data[at : min(at + 80, self.end)].partition(b"\n")[0]
            # One boundary may begin with another.
            if rest.strip() in (b"", b"--"):
                if start is not None:
                    yield Part(self.data, min(start, found), found)
                if rest.strip():
                    return
                start = at + len(rest) + 1
        if start is not None:
            yield Part(self.data, min(start, self.end), self.end)

    def content(self) -> bytes:
        data = self.data[self.start : min(self.end, self.start + MAX_TEXT_BYTES)]
        encoding = self.raw("content-transfer-encoding").lower()
        if "base64" in encoding:
            # A mailing list may add its footer without encoding it.
            return _from_base64(re.split(rb"\n(?:--|__)", data, maxsplit=1)[0])
        if "quoted-printable" in encoding:
            # A server may pad lines with spaces, even after the "=" that joins two.
            return binascii.a2b_qp(re.sub(rb"=[ \t]+\n", b"=\n", data))
        return data


@dataclass
class Body:
    """Collects what a message holds."""

    attachments: list[str] = field(default_factory=list)
    faults: set[str] = field(default_factory=set)
    _parts: int = 0
    _bytes: int = 0

    def text_of(self, part: Part, depth: int = 0) -> str:
        kind = part.type
        self._parts += 1
        if depth > _MOST_DEPTH or self._parts > _MOST_PARTS or self._bytes > 2 * MAX_TEXT_BYTES:
            self.faults.add(TOO_LARGE)
        elif _ENCRYPTED.fullmatch(kind):
            self.faults.add("the mail is encrypted or sealed, so only its subject was read")
        elif kind.startswith("multipart/"):
            return self._joined(part, depth + 1)
        elif kind == "message/rfc822":
            return self._forwarded(part, depth + 1)
        elif kind in ("text/plain", "text/html") and not (depth and _is_attached(part)):
            return self._words(part)
        elif not (_SIGNATURES.fullmatch(kind) or _is_decoration(part)) and (name := part.file_name):
            self.attachments.append(name)
        return ""

    def _joined(self, whole: Part, depth: int) -> str:
        parts = list(itertools.islice(whole.parts(), _MOST_PARTS))
        if not parts:
            self.faults.add("the mail's parts are not marked as it says, so it may be garbled")
            return self._words(whole)
        if whole.type != "multipart/alternative":
            return "\n\n".join(filter(None, (self.text_of(part, depth) for part in parts)))
        best = ""
        for part in sorted(parts, key=lambda part: part.type != "text/plain"):
            # Some senders' plain text only says to look at the HTML.
            if not best or (len(best) < 200 and re.search(r"(?i)(?<![./])\bhtml\b", best)):
                best = self.text_of(part, depth) or best
            elif part.type.startswith("multipart/"):
                # Apple Mail puts attachments beside the HTML.
                for inner in itertools.islice(part.parts(), _MOST_PARTS):
                    if not inner.type.startswith(("text/", "multipart/", "message/")):
                        self.text_of(inner, depth)
        return best

    def _forwarded(self, part: Part, depth: int) -> str:
        is_encoded = "base64" in part.raw("content-transfer-encoding").lower()
        inner = Part(part.data, part.start, part.end)
        if is_encoded:
            inner = Part(part.content().replace(b"\r\n", b"\n"))
        names = [name for name in ("from", "date", "subject") if inner.raw(name)]
        lines = [f"{name.title()}: {inner.header(name)}" for name in names]
        return "\n".join(["Forwarded message:", *lines, "", self.text_of(inner, depth)]).strip()

    def _words(self, part: Part) -> str:
        if part.end - part.start > MAX_TEXT_BYTES:
            self.faults.add(TOO_LARGE)
        data, is_html = part.content(), part.type == "text/html"
        self._bytes += len(data)
        charset = part.parameter("charset") or (charset_of_page(data) if is_html else "")
        text, is_sound = decoded(data, charset)
        if not is_sound:
            self.faults.add(
                "the mail is not in the character set that it names, and may be garbled"
            )
        text = text.replace("\r\n", "\n")
        if is_html or re.match(r"(?i)\s*<(!doctype html|html)\b", text):
            return html_text(text)
        if part.parameter("format").lower() == "flowed":
            text = _unflowed(text, part.parameter("delsp").lower() == "yes")
        return text.strip("\n").rstrip()


def decoded_words(value: str) -> str:
    """A header's value without RFC 2047's encoding."""
    return one_line(_WORDS.sub(_decoded_run, value))


def _decoded_run(run: re.Match[str]) -> str:
    """Neighbours are joined first, since senders cut characters in two between them."""
    text = ""
    for charset, words in itertools.groupby(_WORD.findall(run[0]), lambda word: word[0].lower()):
        pieces = ((way.lower(), code.encode(errors="replace")) for _, way, code in words)
        data = (_from_base64(c) if w == "b" else binascii.a2b_qp(c, header=True) for w, c in pieces)
        text += decoded(b"".join(data), charset)[0]
    return text


def _from_base64(code: bytes) -> bytes:
    """Padding may be missing, or come in the middle."""
    runs = (_NOT_BASE64.sub(b"", run) for run in code.split(b"=") if run)
    return b"".join(binascii.a2b_base64(r[: len(r) - (len(r) % 4 == 1)] + b"==") for r in runs)


def _is_attached(part: Part) -> bool:
    return part.raw("content-disposition").lower().startswith("attachment")


def _is_decoration(part: Part) -> bool:
    """A picture that the HTML shows, such as a logo."""
    return (
        part.type.startswith("image/") and b"content-id" in part.headers and not _is_attached(part)
    )


def _unflowed(text: str, drops_space: bool) -> str:
    """RFC 3676: a line that ends in a space goes on in the next one that is quoted as deeply."""
    lines: list[list[str]] = []
    open_depth = None
    for line in text.split("\n"):
        words = line.lstrip(">")
        depth, words = len(line) - len(words), words.removeprefix(" ")
        if depth != open_depth or words == "-- ":
            lines.append([">" * depth + " " * bool(depth)])
        flows = words.endswith(" ") and words != "-- "
        lines[-1].append(words[:-1] if flows and drops_space else words)
        open_depth = depth if flows else None
    return "\n".join("".join(line) for line in lines)
