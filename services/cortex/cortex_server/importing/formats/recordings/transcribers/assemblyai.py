"""AssemblyAI's transcript, whose times are in milliseconds."""

from collections.abc import Iterator

from cortex_common.errors import InvalidInput, quoted

from .....journal.transcripts import one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.json_values import as_object, as_objects
from ....reading.threads import Thread
from ..utterances import Piece, Record, grouped, piece_of, recording

_OWN_KEYS = {"words", "utterances", "acoustic_model", "language_model", "audio_duration"}
# An utterance lasts until someone else speaks, which in a lecture is never.
_LONGEST_SECONDS = 120


def _recognises(file: File) -> bool:
    # The keys come in any order, so the words may fill the head.
    if not file.keys & {"audio_url", "confidence", "acoustic_model", "language_model"}:
        return False
    result = as_object(file.json)
    first = as_objects(result.get("utterances") or result.get("words"))[:20]
    in_seconds = any(isinstance(s := item.get("start"), float) and s % 1 for item in first)
    is_other = in_seconds or "segments" in result
    return "audio_url" in result and bool(result.keys() & _OWN_KEYS) and not is_other


def _read(file: File) -> list[Thread]:
    result = as_object(file.json)
    if (status := one_line(result.get("status"))) in ("queued", "processing", "error"):
        raise InvalidInput(
            f"This AssemblyAI transcript has the status {quoted(status)}. Download it when it is "
            "completed."
        )
    pieces = list(_utterances(result)) or _sentences(result)
    thread = recording("AssemblyAI", pieces or [Piece(one_line(result.get("text")), 0)], file)
    if summary := one_line(result.get("summary")):
        thread.about["summary"] = summary
    return [thread]


def _utterances(result: Record) -> Iterator[Piece]:
    for utterance in as_objects(result.get("utterances")):
        whole = _piece(utterance)
        is_long = (whole.end or 0) - (whole.start or 0) > _LONGEST_SECONDS
        yield from (is_long and _sentences(utterance)) or [whole]


def _sentences(record: Record) -> list[Piece]:
    words = as_objects(record.get("words"))
    return list(grouped(_piece(word, record.get("speaker")) for word in words))


def _piece(record: Record, speaker: object = None) -> Piece:
    return piece_of(record, record.get("text"), record.get("speaker") or speaker, 1000)


ASSEMBLYAI = Format("assemblyai", _recognises, _read)
