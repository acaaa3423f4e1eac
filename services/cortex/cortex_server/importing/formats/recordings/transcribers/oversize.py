"""A result that is too large to hold, which would otherwise pass for JSON of an unknown shape."""

from cortex_common.errors import InvalidInput

from ....reading.file import MAX_JSON_BYTES, File
from ....reading.format import Format
from ....reading.threads import Thread
from ..json_records import parse

_KEYS = {"transcripts", "transcription", "alternatives", "utterances", "segments", "audio_url"}


def _recognises(file: File) -> bool:
    # Whisper's text comes first, and may fill the head.
    if file.size <= MAX_JSON_BYTES or not (file.keys & _KEYS or file.keys == {"text"}):
        return False
    # An object a line can be read at a larger size.
    first = file.opening.lstrip().partition("\n")[0]
    return first.startswith("{") and parse(first) is None


def _read(_: File) -> list[Thread]:
    raise InvalidInput(
        f"This transcript's JSON is over {MAX_JSON_BYTES // 2**20} MiB. Save it as SRT or WebVTT, "
        "or transcribe the recording in parts."
    )


OVERSIZE = Format("jsonl", _recognises, _read)
