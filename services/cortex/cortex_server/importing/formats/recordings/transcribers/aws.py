"""Amazon Transcribe's result."""

from collections.abc import Iterator

from .....journal.transcripts import one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.json_values import as_object, as_objects
from ....reading.threads import Thread
from ..stamps import offset
from ..utterances import Piece, Record, grouped, recording


def _results(file: File) -> Record:
    return as_object(as_object(file.json).get("results"))


def _recognises(file: File) -> bool:
    return (
        "results" in file.keys
        and bool(file.keys & {"transcripts", "jobName", "start_time"})
        and any("transcript" in one for one in as_objects(_results(file).get("transcripts")))
    )


def _read(file: File) -> list[Thread]:
    results = _results(file)
    segments = as_objects(results.get("audio_segments"))
    pieces = (
        [_piece(segment, segment.get("transcript")) for segment in segments]
        or list(_utterances(results))
        or [Piece(one_line(t.get("transcript")), 0) for t in as_objects(results["transcripts"])]
    )
    thread = recording("Amazon Transcribe", pieces, file)
    thread.entries.sort(key=lambda entry: entry.at)
    return [thread]


def _utterances(results: Record) -> Iterator[Piece]:
    # Older results say who spoke only in a list of their own.
    speakers = {
        one_line(item.get("start_time")): item.get("speaker_label") or turn.get("speaker_label")
        for turn in as_objects(as_object(results.get("speaker_labels")).get("segments"))
        for item in as_objects(turn.get("items"))
    }
    channels = as_objects(as_object(results.get("channel_labels")).get("channels"))
    for channel in channels or [results]:
        yield from grouped(
            _piece(
                item,
                best.get("content"),
                speakers.get(one_line(item.get("start_time"))) or channel.get("channel_label"),
            )
            for item in as_objects(channel.get("items"))
            for best in as_objects(item.get("alternatives"))[:1]
        )


def _piece(item: Record, text: object, speaker: object = None) -> Piece:
    return Piece(
        one_line(text),
        offset(item.get("start_time")),
        offset(item.get("end_time")),
        one_line(item.get("speaker_label") or speaker or item.get("channel_label")),
        is_attached=item.get("type") == "punctuation",
    )


AWS = Format("aws", _recognises, _read)
