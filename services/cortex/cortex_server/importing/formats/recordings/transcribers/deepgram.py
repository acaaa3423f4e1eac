"""Deepgram's result for a recording. Its `metadata.created` is when it was transcribed."""

from dataclasses import replace

from .....journal.transcripts import one_line
from ....reading.file import File
from ....reading.format import Format
from ....reading.json_values import as_object, as_objects
from ....reading.threads import Thread
from ..utterances import Piece, Record, grouped, piece_of, recording


def _results(file: File) -> Record:
    whole = as_object(file.json)
    # The JavaScript client wraps the answer in `result`, and other programs in other keys.
    answers = as_objects([whole, *whole.values()])
    return next((found for one in answers if (found := as_object(one.get("results")))), {})


def _recognises(file: File) -> bool:
    if not ("results" in file.keys and file.keys & {"alternatives", "utterances"}):
        return False
    results = _results(file)
    return any("alternatives" in c for c in as_objects(results.get("channels"))) or any(
        "transcript" in utterance for utterance in as_objects(results.get("utterances"))
    )


def _read(file: File) -> list[Thread]:
    results = _results(file)
    heard = [
        (one_line(one.get("channel")), piece_of(one, one.get("transcript"), one.get("speaker")))
        for one in as_objects(results.get("utterances"))
    ] or [
        (str(number), piece)
        for number, channel in enumerate(as_objects(results.get("channels")))
        for best in as_objects(channel.get("alternatives"))[:1]
        for piece in _pieces(best)
    ]
    has_channels = len({channel for channel, piece in heard if piece.text}) > 1
    pieces = [_on_channel(channel, piece) if has_channels else piece for channel, piece in heard]
    thread = recording("Deepgram", pieces, file)
    thread.entries.sort(key=lambda entry: entry.at)
    if summary := one_line(as_object(results.get("summary")).get("short")):
        thread.about["summary"] = summary
    return [thread]


def _pieces(best: Record) -> list[Piece]:
    paragraphs = [
        piece_of(one, " ".join(one_line(s.get("text")) for s in sentences), one.get("speaker"))
        for one in as_objects(as_object(best.get("paragraphs")).get("paragraphs"))
        if (sentences := as_objects(one.get("sentences")))
    ]
    words = (
        piece_of(word, word.get("punctuated_word") or word.get("word"), word.get("speaker"))
        for word in as_objects(best.get("words"))
    )
    return paragraphs or list(grouped(words)) or [Piece(one_line(best.get("transcript")), 0)]


def _on_channel(channel: str, piece: Piece) -> Piece:
    """Each channel numbers its speakers from 0."""
    speaker = f", speaker {piece.speaker}" if piece.speaker else ""
    return replace(piece, speaker=f"Channel {channel}{speaker}")


DEEPGRAM = Format("deepgram", _recognises, _read)
