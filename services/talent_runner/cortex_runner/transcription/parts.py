"""Cuts a recording into parts that any server takes."""

import asyncio
import contextlib
import io
import shutil
import wave
import zlib
from collections.abc import AsyncGenerator, Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from cortex_common.errors import InvalidInput, NotReady
from cortex_runner.tools.failure import ToolFailure
from cortex_runner.tools.process import Child, spawn

# Much more, and a model such as gpt-4o-transcribe stops at its output limit without a word.
PART_SECONDS = 300
# OpenAI takes 25 MB.
PART_BYTES = 24_000_000
# A part ends in the quietest moment of its last tenth, so as not to cut a word.
PAUSE_SECONDS = 0.25
# OpenAI refuses audio of under 0.1 s.
SHORTEST_SECONDS = 0.2
MAX_WHOLE_BYTES = 200 * 2**20
FFMPEG_SILENCE_SECONDS = 120
INSTALL_FFMPEG = "Install ffmpeg where the talent runner runs"
# Not the playlists, which would have ffmpeg open other files.
_CONTAINERS = "aac,aiff,amr,asf,avi,caf,flac,matroska,mov,mp3,ogg,wav"


@dataclass(frozen=True)
class Part:
    audio: IO[bytes]
    suffix: str
    start_seconds: float = 0.0
    # It is the file as it came, which could not be cut.
    is_whole: bool = False


@dataclass(frozen=True)
class _Sound:
    """The shape of raw samples."""

    channels: int
    sample_bytes: int
    rate: int

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.sample_bytes

    def size_of(self, seconds: float) -> int:
        return int(seconds * self.rate) * self.frame_bytes


# What Whisper turns any audio into.
_SPEECH = _Sound(1, 2, 16_000)


def has_ffmpeg() -> bool:
    return shutil.which("ffmpeg") is not None


async def parts_of(
    path: Path, suffix: str, warn: Callable[[str], None]
) -> AsyncGenerator[Part, None]:
    """Plain WAV is cut as it is, and ffmpeg decodes the rest. Failing both, it goes whole.

    `path` is removed as soon as it is open for good, so that a crash leaves no recording behind.
    """
    with path.open("rb") as whole:
        if source := await asyncio.to_thread(_plain_wav, whole):
            path.unlink()
            sound = _Sound(source.getnchannels(), source.getsampwidth(), source.getframerate())
            frames = 2**20 // sound.frame_bytes
            async for part in _cut(lambda: asyncio.to_thread(source.readframes, frames), sound):
                yield part
            return
        if has_ffmpeg():
            is_decoded = False
            async with contextlib.aclosing(_decoded(path, warn)) as parts:
                async for part in parts:
                    is_decoded = True
                    path.unlink(missing_ok=True)
                    yield part
            if is_decoded:
                return
        path.unlink()
        if whole.seek(0, io.SEEK_END) > MAX_WHOLE_BYTES:
            raise InvalidInput(
                f"The recording is over {MAX_WHOLE_BYTES // 2**20} MiB. {fix_for_whole()}"
            )
        yield Part(whole, suffix, is_whole=True)


def fix_for_whole() -> str:
    """For a recording that could not be cut, and then was refused."""
    if has_ffmpeg():
        return "ffmpeg could not read it, so it may be damaged. Save it again as WAV or MP3."
    return f"{INSTALL_FFMPEG}, and it is sent as short parts of WAV. Or save it as WAV yourself."


def _plain_wav(stream: IO[bytes]) -> wave.Wave_read | None:
    # `wave` raises RuntimeError for a chunk that is longer than the file.
    with contextlib.suppress(wave.Error, EOFError, RuntimeError):
        source = wave.Wave_read(stream)
        is_usual = source.getsampwidth() <= 4 and source.getnchannels() <= 8
        # A recorder that was cut off leaves a length of 0.
        if is_usual and 4000 <= source.getframerate() <= 384_000 and source.getnframes():
            return source
    return None


async def _decoded(path: Path, warn: Callable[[str], None]) -> AsyncGenerator[Part, None]:
    """No parts if ffmpeg cannot read it."""
    command = ["ffmpeg", "-nostdin", "-loglevel", "error", "-protocol_whitelist", "file"]
    command += ["-format_whitelist", _CONTAINERS, "-i", str(path), "-map", "0:a:0"]
    command += ["-ac", "1", "-ar", str(_SPEECH.rate), "-f", "s16le", "-"]
    try:
        with spawn(command, {}, "") as child:
            complaining = asyncio.create_task(_complaints(child))

            async def read() -> bytes:
                async with asyncio.timeout(FFMPEG_SILENCE_SECONDS):
                    return await child.stdout.read()

            part = None
            try:
                async for part in _cut(read, _SPEECH):
                    yield part
                complaints = await asyncio.wait_for(complaining, FFMPEG_SILENCE_SECONDS)
            finally:
                complaining.cancel()
                await asyncio.wait([complaining])
    except ToolFailure as failure:
        raise NotReady(f"{failure} {INSTALL_FFMPEG} again.") from None
    except TimeoutError:
        raise InvalidInput(
            f"ffmpeg found no more sound in {FFMPEG_SILENCE_SECONDS} s, so the recording may be "
            "damaged. Save it again as WAV or MP3."
        ) from None
    if b"matches no streams" in complaints:
        raise InvalidInput("This file has no sound track, so there is nothing to transcribe.")
    if part and (complaints or child.failure):
        warn("The recording is damaged in places, so some of what was said may be missing.")


async def _complaints(child: Child) -> bytes:
    """The last of them, once it has exited."""
    said = b""
    while more := await child.stderr.read():
        said = (said + more)[-2000:]
    await child.exited.wait()
    return said


async def _cut(read: Callable[[], Awaitable[bytes]], sound: _Sound) -> AsyncGenerator[Part, None]:
    longest = sound.size_of(min(PART_SECONDS, PART_BYTES / sound.size_of(1)))
    samples, done = bytearray(), 0
    while True:
        more = await read()
        samples += more
        while len(samples) > longest + sound.size_of(SHORTEST_SECONDS) or (samples and not more):
            end = await asyncio.to_thread(_pause, samples, longest, sound) if more else len(samples)
            yield Part(_as_wav(samples[:end], sound), "wav", done / sound.size_of(1))
            del samples[:end]
            done += end
        if not more:
            return


def _pause(samples: bytearray, before: int, sound: _Sound) -> int:
    """Quiet compresses best, whatever the width of the samples."""
    half = sound.size_of(PAUSE_SECONDS / 2)
    return min(
        range(before - half, before * 9 // 10, -half),
        key=lambda middle: len(zlib.compress(samples[middle - half : middle + half], 1)),
    )


def _as_wav(samples: bytearray, sound: _Sound) -> IO[bytes]:
    audio = io.BytesIO()
    with wave.open(audio, "wb") as output:
        output.setparams((sound.channels, sound.sample_bytes, sound.rate, 0, "NONE", ""))
        output.writeframes(samples)
    return audio
