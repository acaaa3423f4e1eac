"""Finds the entries in JSON: an object a line, one array of them, or an object that holds it."""

from collections.abc import Iterator

from ....journal.transcripts import folded, one_line
from ...reading.json_values import DECODER, as_objects
from .utterances import Record, grouped, piece_of

# Each in order of preference, and in lower case.
TEXT = ("corrected", "text", "content", "transcript", "utterance", "message")
SPEAKER = (
    *("speaker", "speaker_name", "speaker_label", "name", "author", "role", "who"),
    *("speakername", "speaker_id", "speakerid", "sender", "sender_name", "username", "user"),
    *("participant", "from"),
)
START = (
    *("start", "start_time", "starttime", "start_ms", "timestamp", "time", "ts", "offset"),
    *("startms", "start_time_ms", "starttimems", "offset_ms", "timestamp_ms", "start_seconds"),
    *("start_sec", "start_s", "begin", "datetime", "date_time", "sent_at", "started_at"),
    *("created_at", "createdat", "created"),
)
END = (
    *("end", "end_time", "endtime", "end_ms", "endms", "end_time_ms", "endtimems"),
    *("end_seconds", "end_sec", "end_s"),
)
DAY = ("date", "day")
LISTS = (
    *("segments", "utterances", "entries", "messages", "transcript"),
    *("chunks", "sentences", "paragraphs", "transcription"),
)


def first_key(record: Record, keys: tuple[str, ...]) -> str:
    """The first of the keys that has a string or a number."""
    for key in keys:
        if key in record:
            value = record[key]
            if type(value) in (int, float) or (isinstance(value, str) and value.strip()):
                return key
    return ""


def parse(text: str) -> object:
    """None if it is not JSON, even without a comma at its end."""
    text = text.strip().removesuffix(",")
    if text.endswith("}"):
        text = text[:-1].rstrip().removesuffix(",") + "}"
    try:
        return DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


def records_in(whole: object, text: str) -> Iterator[tuple[int, Record | None]]:
    """Numbered by line or by position, with 0 for what holds the array. None is not an object."""
    values: Iterator[tuple[int, object]]
    if isinstance(whole, dict):
        values = _held(folded(whole))
    elif isinstance(whole, list):
        values = enumerate(whole, 1)
    else:
        lines = enumerate(text.split("\n"), 1)
        values = ((number, parse(line)) for number, line in lines if line.strip("[], \t"))
    return ((n, _flat(folded(value)) if isinstance(value, dict) else None) for n, value in values)


def _held(record: Record) -> Iterator[tuple[int, object]]:
    key = next((key for key in LISTS if isinstance(record.get(key), list) and record[key]), "")
    is_entry = first_key(record, START[:4]) or first_key(record, SPEAKER[:3])
    items = record[key] if key else [] if is_entry else _sentences(record)
    if items:
        # Beside the list, the words are only the same ones again in one piece.
        yield 0, {name: value for name, value in record.items() if name not in (key, *TEXT)}
    yield from enumerate(items or [record], 1)


def _sentences(result: Record) -> list[Record]:
    """For a transcriber's result that times only its words."""
    words = [word for word in as_objects(result.get("words")) if word.get("type") != "spacing"]
    if not any("start" in word for word in words):
        return []
    texts = [word.get("word") or word.get("text") for word in words]
    # OpenAI's words have no punctuation, but its text has.
    if len(punctuated := one_line(result.get("text")).split()) == len(words):
        texts = list(punctuated)
    pieces = (
        piece_of(word, text, word.get(first_key(word, SPEAKER)))
        for word, text in zip(words, texts, strict=True)
    )
    return [
        {"text": one.text, "start": one.start, "end": one.end, "speaker": one.speaker}
        for one in grouped(pieces)
    ]


def _flat(record: Record) -> Record:
    """With a speaker that is an object, or times that are a pair, as plain values."""
    for key, value in list(record.items()):
        if isinstance(value, dict) and key in SPEAKER:
            person = folded(value)
            if name := first_key(person, ("name", "display_name", "displayname", "username")):
                record[key] = person[name]
        elif isinstance(value, list) and key == "timestamp" and len(value) == 2:
            record["timestamp"] = value[0]
            record.setdefault("end", value[1])
    return record
