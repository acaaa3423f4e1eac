"""Sound and video, whose speech a transcriber turns into text."""

import contextlib
import io
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from cortex_common.errors import InvalidInput

from ..reading.file import File, sha256_of
from ..reading.format import Format
from ..reading.moments import read_moment
from ..reading.threads import Thread

# Each has bytes that text has not, since a note may well begin with "ID3" or "OggS".
_SUFFIXES = {
    re.compile(opening, re.DOTALL): suffix
    for opening, suffix in {
        rb"(RIFF|RF64|BW64)....WAVE(fmt |JUNK|junk|bext|ds64|LIST|FLLR|PAD |iXML|fact)": "wav",
        rb"RIFF....AVI LIST": "avi",
        rb"FORM[\0-\x1f]...AIF[FC]": "aiff",
        rb"fLaC[\0\x80]\0\0\x22": "flac",
        rb"OggS\0": "ogg",
        rb"caff\0\x01": "caf",
        rb"#!AMR(-WB)?\n": "amr",
        rb"\x1aE\xdf\xa3.{,64}webm": "webm",
        rb"\x1aE\xdf\xa3": "mkv",
        rb"0&\xb2u\x8ef\xcf\x11": "wma",
        rb"\0...ftypM4[ABP] ": "m4a",
        rb"\0...(ftypqt  |moov|mdat|wide)": "mov",
        rb"\0...ftyp3g": "3gp",
        # Photos are in the same container: HEIC, AVIF and Canon's raw files.
        rb"\0...ftyp(?!he[iv]|mif|msf|avi[fs]|crx |jp2|jxl)": "mp4",
    }.items()
}
_ID3 = re.compile(rb"ID3[\2-\4]\0.([\0-\x7f]{4})", re.DOTALL)
# Layer III, and AAC. UTF-16's mark, FF FE, would be a frame of layer I.
_MP3_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]")
_AAC_FRAME = re.compile(rb"\xff[\xf0\xf1\xf8\xf9]")
_LONGEST_FRAME = 8192
_MOST_BOXES = 16
_MOST_INDEX_BYTES = 16 * 2**20
_MP4_EPOCH = datetime(1904, 1, 1, tzinfo=UTC)


def suffix_of(file: File) -> str:
    """The usual suffix of the content, without its dot. Empty unless it is sound or video."""
    head = file.head
    if tag := _ID3.match(head):
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[1])))
        # A picture in the tag may reach past the head.
        return _suffix(head[tag.end() + size :]) or "mp3"
    return _suffix(head)


def _suffix(head: bytes) -> str:
    for opening, suffix in _SUFFIXES.items():
        if opening.match(head):
            return suffix
    sound = head.lstrip(b"\0")
    for frame, suffix in ((_MP3_FRAME, "mp3"), (_AAC_FRAME, "aac")):
        # Two bytes may be chance, or two letters in an old encoding.
        if frame.match(sound) and sound[:2] in sound[4:_LONGEST_FRAME] and b"\0" in sound:
            return suffix
    return ""


def _read(file: File) -> Iterator[Thread]:
    if file.options.transcribe is None:
        raise InvalidInput(
            "This is audio, and no transcriber is set up. In config/journal.json, add "
            '{"provider": "openai", "model": "whisper-1"} as providers.transcribe, or name an '
            "endpoint that serves /audio/transcriptions. See docs/guides/recordings.md."
        )
    if not (entries := file.options.transcribe(file)):
        raise InvalidInput(
            "No speech was found in this audio. If it has some, try a larger model in "
            "providers.transcribe."
        )
    yield Thread("recording", entries, id=f"audio:{sha256_of(file.open)}", began=_began(file))


def _began(file: File) -> datetime | None:
    """A memo's own time, unless its name has a time or another day."""
    if not (at := _memo_time(_mp4_index(file))):
        return None
    named = read_moment(file.path.name)
    agrees = not named.clock and named.day == at.astimezone(file.options.zone).date()
    return at if agrees or not named.day else None


def _memo_time(index: bytes) -> datetime | None:
    """Only Apple's Voice Memos is trusted. Others write when the file was finished or converted."""
    if not re.search(rb"com\.apple\.VoiceMemos|voice-memo-uuid", index):
        return None
    at = None
    if found := re.search(rb"date([0-9-]{10}T[0-9:]{8}(Z|[+-][0-9:]{4,5}))", index):
        with contextlib.suppress(ValueError):
            at = datetime.fromisoformat(found[1].decode())
    elif found := re.search(rb"mvhd\0...(....)", index, re.DOTALL):
        at = _MP4_EPOCH + timedelta(seconds=int.from_bytes(found[1]))
    return at if at and 2000 < at.year < 2100 else None


def _mp4_index(file: File) -> bytes:
    """The box "moov", which may come before the sound or after it."""
    if file.head[4:8] != b"ftyp":
        return b""
    with file.open() as stream:
        for _ in range(_MOST_BOXES):
            header = stream.read(8)
            size = int.from_bytes(header[:4]) - 8
            # A size of 1 says that one of 64 bits follows.
            size = int.from_bytes(stream.read(8)) - 16 if size == 1 - 8 else size
            if not 0 <= size < file.size:
                break
            if header[4:] == b"moov":
                return stream.read(min(size, _MOST_INDEX_BYTES))
            stream.seek(size, io.SEEK_CUR)
    return b""


AUDIO = Format("audio", lambda file: bool(suffix_of(file)), _read)
