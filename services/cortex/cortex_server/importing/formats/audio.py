"""Sound and video, whose speech a transcriber turns into text."""

import re
from collections.abc import Iterator

from cortex_common.errors import InvalidInput

from ..reading.file import File
from ..reading.format import Format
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
            '"transcribe": {"provider": "openai", "model": "whisper-1"} to providers, or name an '
            "endpoint that serves /audio/transcriptions. See docs/guides/recordings.md."
        )
    if not (entries := file.options.transcribe(file)):
        raise InvalidInput(
            "No speech was found in this audio. If it has some, try a larger model in "
            "providers.transcribe."
        )
    yield Thread("recording", entries)


AUDIO = Format("audio", lambda file: bool(suffix_of(file)), _read)
