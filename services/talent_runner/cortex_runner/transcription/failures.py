"""Decides whose fault a failed transcription is, and gives the fix."""

from cortex.v1.runner_pb2 import Target
from cortex_common.errors import CortexError, InvalidInput, NotReady, Unavailable
from cortex_runner.cleaning import Cleaner
from cortex_runner.transcription.parts import Part, fix_for_whole
from cortex_runner.wire.errors import RETRYABLE, ProviderError
from cortex_runner.wire.wordings import AUDIO_TOO_LONG, AUDIO_UNREADABLE

_CHECK_MODEL = "Check providers.transcribe.model in journal.json"
_FIXES = {
    "model_not_found": f"{_CHECK_MODEL}, and that the base URL leads to /audio/transcriptions. "
    "Start whisper.cpp's server with --inference-path /v1/audio/transcriptions.",
    "bad_request": f"{_CHECK_MODEL}.",
    "rate_limit": "Wait, and then import it again.",
    "silence": "Use a smaller model, or a faster server.",
    "content_filter": "Use another transcriber.",
}


def advised(error: ProviderError) -> ProviderError:
    """With the fix for a transcriber, where that for a run would mislead."""
    error.fix = _FIXES.get(error.code, "")
    return error


def fault_of(error: ProviderError, part: Part) -> ProviderError:
    """The error, with the code "bad_audio" if no other try of this part would do better."""
    if error.code in ("auth", "quota", "rate_limit", "connection", "model_not_found"):
        return error
    if AUDIO_TOO_LONG.search(error.cause):
        fix = "Raise the server's limit, or that of a proxy before it, to five minutes and 25 MB."
    elif AUDIO_UNREADABLE.search(error.cause):
        fix = "If the recording plays, save it again as 16-bit WAV."
    else:
        return error
    if part.is_whole:
        fix = fix_for_whole()
    if "failed to read audio" in error.cause:
        fix += " whisper.cpp's server reads only WAV, MP3 and FLAC unless started with --convert."
    return ProviderError("bad_audio", error.cause, fix=fix)


def as_refusal(error: ProviderError, target: Target) -> CortexError:
    is_audio = error.code == "bad_audio"
    message = Cleaner([target.api_key]).text(
        (error if is_audio else advised(error)).explain(target)
    )
    if is_audio or error.code == "content_filter":
        return InvalidInput(message)
    return Unavailable(message) if error.code in RETRYABLE else NotReady(message)
