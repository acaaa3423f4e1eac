"""Which files are audio, and how a recording is dated."""

import contextlib
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.audio import AUDIO, suffix_of
from cortex_server.importing.reading.threads import Entry
from tests.support.model_server.transcriptions import wav
from tests.support.reading import file_of, read

MP3 = (b"\xff\xfb\x90\x64" + bytes(413)) * 3
AAC = (b"\xff\xf1\x50\x80\x02\x1f\xfc" + bytes(9)) * 3
APPLE = b"com.apple.VoiceMemos (iPhone Version 18.1)"


def heard(_):
    return [Entry("Buy seeds.", 0.0), Entry("And twine.", 65.0)]


def box(kind, content):
    return (len(content) + 8).to_bytes(4) + kind + content


def m4a(made, tags):
    seconds = int((made - datetime(1904, 1, 1, tzinfo=UTC)).total_seconds())
    index = box(b"mvhd", bytes(4) + seconds.to_bytes(4) + bytes(92)) + box(b"udta", tags)
    sound = (1).to_bytes(4) + b"mdat" + (70_016).to_bytes(8) + bytes(70_000)
    return box(b"ftyp", b"M4A \0\0\0\0") + sound + box(b"moov", index)


MADE = datetime(2026, 3, 9, 14, 30, tzinfo=UTC)
MEMO = m4a(MADE, APPLE)
SAMPLES = [
    ("wav", wav((0.1, b"ab"))),
    ("mp3", MP3),
    ("mp3", b"ID3\4\0\0\0\0\0\5title" + MP3),
    ("mp3", b"ID3\3\0\0\0\x10\0\0" + bytes(2**18) + MP3),
    ("aac", AAC),
    ("aac", b"ID3\4\0\0\0\0\0\5title" + AAC),
    ("m4a", MEMO),
    ("mp4", box(b"ftyp", b"isom\0\0\2\0")),
    ("mov", box(b"ftyp", b"qt  \0\0\0\0")),
    ("3gp", box(b"ftyp", b"3gp4\0\0\0\0")),
    ("ogg", b"OggS\0\2" + bytes(22) + b"OpusHead"),
    ("flac", b"fLaC\0\0\0\x22"),
    ("webm", b"\x1aE\xdf\xa3\x9fB\x86\x81\1B\x82\x84webm"),
    ("mkv", b"\x1aE\xdf\xa3\x9fB\x86\x81\1B\x82\x88matroska"),
    ("amr", b"#!AMR\n<"),
    ("aiff", b"FORM\0\0\1\0AIFFCOMM"),
    ("caf", b"caff\0\1\0\0desc"),
]


@pytest.mark.parametrize(("suffix", "content"), SAMPLES, ids=[suffix for suffix, _ in SAMPLES])
def test_audio_is_known_by_its_content_whatever_its_name(suffix, content):
    assert suffix_of(file_of(content, "notes.txt")) == suffix


@pytest.mark.parametrize(
    "content",
    [
        b"",
        "ÿ, said the note. \ufeff".encode("utf-16") * 9,
        "ыы and then more".encode("cp1251"),
        "ятак, ятак".encode("cp1251"),
        b"ID3 tags are missing from my music",
        b"OggS and fLaC are magic words",
        b"The wide river",
        b"RIFF\0\1\0\0WEBPVP8 ",
        b"\xff\xd8\xff\xe0\0\x10JFIF",
        *(box(b"ftyp", brand + bytes(4)) for brand in (b"heic", b"mif1", b"avif", b"crx ")),
    ],
)
def test_text_and_photos_are_not_audio(content):
    assert not AUDIO.recognises(file_of(content, "memo.mp3"))


def test_without_a_transcriber_audio_is_refused_with_the_fix():
    with pytest.raises(InvalidInput, match=r"no transcriber.*journal\.json.*providers\.transcribe"):
        read(MP3)


def test_a_recording_without_speech_is_refused():
    with pytest.raises(InvalidInput, match="No speech"):
        read(MP3, transcribe=lambda _: [])


def test_speech_is_timed_from_the_start_that_the_name_gives():
    found = read(MP3, "2026-04-02 09.15.00.mp3", transcribe=heard)
    assert (found.format, found.threads[0].kind) == ("audio", "recording")
    assert found.said == [
        ("2026-04-02 09:15:00", "", "Buy seeds."),
        ("2026-04-02 09:16:05", "", "And twine."),
    ]


@pytest.mark.parametrize(
    ("content", "name", "start"),
    [
        (MEMO, "New Recording 4.m4a", "2026-03-09 10:30:00"),
        (m4a(MADE, box(b"date", b"2026-02-01T13:00:07Z") + APPLE), "a.m4a", "2026-02-01 08:00:07"),
        (MEMO, "2026-03-09 walk.m4a", "2026-03-09 10:30:00"),
        (MEMO, "2026-03-01 07.00.00.m4a", "2026-03-01 07:00:00"),
        (m4a(MADE, b"Lavf60"), "converted.m4a", "2026-12-01 12:00:00"),
        (m4a(datetime(1904, 1, 1, tzinfo=UTC), APPLE), "unset.m4a", "2026-12-01 12:00:00"),
    ],
    ids=["header", "tag", "same day", "name first", "not a memo", "no time"],
)
def test_a_voice_memo_is_dated_by_its_own_time_where_its_name_is_silent(content, name, start):
    assert read(content, name, transcribe=heard).said[0][0] == start


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.dictionaries(st.integers(-200, 40), st.integers(0, 255)), st.integers(0, 200))
def test_a_damaged_memo_is_read_or_refused(changes, cut):
    content = bytearray(m4a(MADE, box(b"date", b"2026-02-01T13:00:07+01:00") + APPLE))
    for place, byte in changes.items():
        content[place] = byte
    file = file_of(bytes(content[: len(content) - cut]), transcribe=heard)
    with contextlib.suppress(InvalidInput):
        assert not AUDIO.recognises(file) or len(list(AUDIO.read(file))) == 1
