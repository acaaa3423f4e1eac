"""One recording: received into a file, sent in parts, and put together again."""

import asyncio
import contextlib
import re
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path

from cortex.v1.runner_pb2 import Target, TranscribeResponse
from cortex_common.errors import InvalidInput, NotReady, Unavailable
from cortex_runner.drain import HandedBack
from cortex_runner.model.line import place_at
from cortex_runner.model.reaching import provider_for
from cortex_runner.model.retries import until_answered
from cortex_runner.transcription import failures
from cortex_runner.transcription.answers import Heard
from cortex_runner.transcription.parts import INSTALL_FFMPEG, Part, has_ffmpeg, parts_of
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Report
from cortex_runner.wire.wordings import ABOUT_RESPONSE_FORMAT

MAX_HOURS = 12
MAX_AT_ONCE = 4
# A large model on a small processor is several times slower than speech.
ANSWER_SECONDS = 1800
# After a part's first try, how long it may go on being tried.
RETRY_SECONDS = 600
NO_TIMES = (
    "The transcriber gave no times, so the words are timed only by the start of their part of the "
    "recording. For times, set providers.transcribe.model to one that gives them, like whisper-1."
)
_at_once = asyncio.Semaphore(MAX_AT_ONCE)


async def transcribe(
    target: Target, suffix: str, chunks: AsyncIterator[bytes]
) -> TranscribeResponse:
    if not re.fullmatch(r"[a-z0-9]{1,8}", suffix):
        raise InvalidInput("suffix: say what kind of audio this is, such as wav or m4a.")
    try:
        await provider_for(target)
        async with _at_once, _received(chunks) as path:
            return await _Transcription(target).of(path, suffix)
    except ProviderError as error:
        raise failures.as_refusal(error, target) from None
    except HandedBack:
        raise Unavailable("The talent runner is stopping. Import the recording again.") from None


async def check(target: Target) -> Report:
    """A server that refuses a request for its lack of audio has taken the key and the path."""
    provider = await provider_for(target)
    from cortex_runner.transcription import api

    try:
        if target.api == "openai_responses" and not target.base_url:
            await provider.check(target, target.model)
        else:
            await api.send_no_audio(target)
    except ProviderError as error:
        if error.code != "bad_request" and not error.cause.startswith("HTTP 500"):
            raise failures.advised(error) from None
    if has_ffmpeg():
        return Report()
    warning = (
        "Only WAV can be cut into parts. Other recordings are sent whole, and are refused if they "
        f"are long or of a kind that the server does not read. {INSTALL_FFMPEG}."
    )
    return Report(warnings=[warning])


@contextlib.asynccontextmanager
async def _received(chunks: AsyncIterator[bytes]) -> AsyncIterator[Path]:
    """On disk, since an MP4's index may be at its end."""
    with contextlib.ExitStack() as cleanup:
        try:
            descriptor, name = tempfile.mkstemp(prefix="cortex-recording-")
            cleanup.callback(Path(name).unlink, missing_ok=True)
            with open(descriptor, "wb") as file:
                async for chunk in chunks:
                    await asyncio.to_thread(file.write, chunk)
        except OSError as error:
            raise NotReady(
                f"The talent runner could not keep the recording in its temporary folder: "
                f"{error.strerror}. Make room there, or set TMPDIR."
            ) from None
        yield Path(name)


class _Transcription:
    def __init__(self, target: Target) -> None:
        self._target = target
        # The first is asked for, until the server refuses it.
        self._forms = ["diarized_json"] * ("diarize" in target.model) + ["verbose_json", "json"]
        self._result = TranscribeResponse()

    async def of(self, path: Path, suffix: str) -> TranscribeResponse:
        async with contextlib.aclosing(parts_of(path, suffix, self._warn)) as parts:
            number = 0
            async for part in parts:
                if part.start_seconds > MAX_HOURS * 3600:
                    self._warn(f"Only the first {MAX_HOURS} hours were transcribed. Split it.")
                    break
                number += 1
                self._add(await self._hear(part), part, number)
        return self._result

    async def _hear(self, part: Part) -> Heard:
        deadline = time.monotonic() + RETRY_SECONDS
        return await until_answered(
            lambda: self._try(part),
            self._target,
            self._ask_for_less,
            lambda *_: None,
            lambda: deadline - time.monotonic(),
        )

    async def _try(self, part: Part) -> Heard:
        from cortex_runner.transcription import api

        try:
            async with place_at(self._target), asyncio.timeout(ANSWER_SECONDS):
                return await api.hear(self._target, part, self._forms[0])
        except TimeoutError:
            raise ProviderError("silence", f"it did not answer in {ANSWER_SECONDS} s") from None
        except ProviderError as error:
            raise failures.fault_of(error, part) from None

    def _ask_for_less(self, error: ProviderError) -> bool:
        if is_refused := len(self._forms) > 1 and bool(ABOUT_RESPONSE_FORMAT.search(error.cause)):
            del self._forms[0]
        return is_refused

    def _add(self, heard: Heard, part: Part, number: int) -> None:
        if heard.utterances and not heard.has_times:
            self._warn(NO_TIMES)
        for utterance in heard.utterances:
            utterance.start_seconds += part.start_seconds
            if re.fullmatch(r"[A-Z]|[0-9]+", utterance.speaker):
                utterance.speaker = f"Speaker {utterance.speaker}"
            # The model names the voices afresh in each part.
            if utterance.speaker and number > 1:
                utterance.speaker += f" (part {number})"
        self._result.utterances.extend(heard.utterances)

    def _warn(self, sentence: str) -> None:
        if sentence not in self._result.warnings:
            self._result.warnings.append(sentence)
