"""Transcripts and chats in JSON of no particular program, and Whisper's."""

import re
from itertools import islice

from cortex_common.errors import InvalidInput

from ....journal.transcripts import one_line
from ...reading.file import MAX_JSON_BYTES, File
from ...reading.format import Format
from ...reading.moments import DATE_KEYS
from ...reading.threads import Entry, Thread
from .json_records import DAY, END, LISTS, SPEAKER, START, TEXT, first_key, parse, records_in
from .json_times import times_of
from .utterances import Record

_ANY_KEY = re.compile(rf'"\s*(?:{"|".join((*TEXT, *LISTS))}|words)\s*"\s*:', re.IGNORECASE)
_OWN_SUFFIXES = (".jsonl", ".ndjson")
# Other data has a "content", a "name" or a "created" too, so those show less than these do.
_SPOKEN = ("corrected", "text", "transcript", "utterance")
_SURE_SPEAKER = tuple(key for key in SPEAKER if key.startswith(("speaker", "role", "who")))
_SURE_START = tuple(key for key in START if not key.startswith("created"))
_NOT_SPEECH = {"title", "subject", "level", "severity", "version", "sha", "url"}
_KNOWN = {*TEXT, *SPEAKER, *START, *END, *DAY}
# What a transcriber puts beside a text that has no times.
_OF_A_RESULT = {"language", "duration", "task", "model", "usage", "logprobs", "x_groq"}
_OF_A_RESULT |= {"language_code", "confidence", "words", "segments", "chunks"}
_OF_A_JOB = {"model", "status", "request_id", "job_id", "task", "engine"}
_BULKY = {"words", "tokens", "chars", "word_segments", "logprobs", "embedding"}


def _whole(file: File) -> object:
    return file.json if file.json is not None else parse(file.text)


def _recognises(file: File) -> bool:
    is_named = file.suffix in _OWN_SUFFIXES
    if not file.opening.lstrip().startswith(("{", "[")):
        return is_named
    if not _ANY_KEY.search(file.opening):
        return False
    is_held = file.size <= MAX_JSON_BYTES
    whole, text = (_whole(file), file.text) if is_held else (None, file.opening)
    sample = [record for number, record in islice(records_in(whole, text), 500) if number]
    records = [record for record in sample if record is not None]
    worded = [record for record in records if first_key(record, TEXT)]
    nested = sum(_is_nested(record) for record in records)
    if not worded or nested * 4 > len(worded):
        return False
    if not is_named and len(records) * 2 <= len(sample):
        return False
    # One line may be a header, and a transcriber leaves the text of a silence empty.
    if sum(bool(record.keys() & TEXT) for record in records) * 2 < len(records) - 1:
        return False
    is_alone = isinstance(whole, dict) and len(sample) == 1 and not is_named
    return sum(_is_entry(r, is_named, is_alone) for r in worded) * 2 >= len(worded)


def _is_nested(record: Record) -> bool:
    return not first_key(record, TEXT) and any(
        isinstance(record.get(key), list | dict) for key in TEXT
    )


def _is_entry(record: Record, is_named: bool, is_alone: bool) -> bool:
    is_spoken, speaker = bool(first_key(record, _SPOKEN)), first_key(record, SPEAKER)
    if first_key(record, _SURE_SPEAKER):
        return True
    if record.keys() & _NOT_SPEECH:
        return is_spoken and bool(first_key(record, START[:4]))
    if first_key(record, (*_SURE_START, *DAY)) and (is_spoken or speaker or is_named):
        return True
    if is_alone:
        return is_spoken and record.keys() <= {*_KNOWN, *_OF_A_RESULT}
    return record.keys() <= _KNOWN or (is_spoken and (is_named or bool(speaker)))


def _read(file: File) -> list[Thread]:
    thread = Thread("recording", [])
    entries: list[tuple[int, Record]] = []
    for number, record in records_in(_whole(file), file.text):
        if record is None:
            file.faults.add(number, "left out. Write one JSON object a line")
        elif first_key(record, TEXT):
            entries.append((number, record))
        elif not (entries or thread.about or record.keys() & TEXT):
            _read_header(record, thread)
        else:
            file.faults.add(number, "left out, as it has no words. Put them in `text`")
    if not entries:
        raise InvalidInput(
            "No words were found in this JSONL file. Write one JSON object a line, like "
            '{"start": "00:00:05", "text": "Hello"}. If it is plain text, name it .txt.'
        )
    for (_, record), (at, seconds) in zip(entries, times_of(entries, thread, file), strict=True):
        text, speaker = first_key(record, TEXT), first_key(record, SPEAKER)
        words, name = str(record[text]).strip(), one_line(record.get(speaker))
        extra = _extra(record, text, speaker)
        thread.entries.append(Entry(words, at, name, seconds=seconds, extra=extra or None))
    return [thread]


def _read_header(record: Record, thread: Thread) -> None:
    thread.about = {key: value for key, value in record.items() if not _is_bulky(key, value)}
    thread.title = one_line(record.get("title")) or None
    # A transcriber's job was created after the words were said.
    is_job = bool(record.keys() & _OF_A_JOB)
    thread.dates = [
        one_line(value)
        for key, value in record.items()
        if DATE_KEYS.fullmatch(key) and not (is_job and key.startswith("created"))
    ]


def _extra(record: Record, text: str, speaker: str) -> Record:
    used = (text, speaker, first_key(record, START), first_key(record, END), "start", "speaker")
    extra = {k: v for k, v in record.items() if k not in used and not _is_bulky(k, v)}
    if text == "corrected" and "text" in extra:
        extra["uncorrected"] = extra.pop("text")
    return extra


def _is_bulky(key: str, value: object) -> bool:
    return key in _BULKY and isinstance(value, list)


JSONL = Format("jsonl", _recognises, _read)
