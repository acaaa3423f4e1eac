"""Day One's exports, in JSON and as text."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

from cortex_common.errors import InvalidInput, quoted

from ....journal.transcripts import folded, one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_list, as_objects, as_text
from ...reading.moments import DATE_KEYS, read_moment
from ...reading.threads import Entry, Thread
from .parts import clock_times, utc_time, with_details

_MEDIA = ("photos", "audios", "videos", "pdfs")
_MEDIA_LINK = re.compile(
    rf"!\[[^\[\]\n]*+\]\((dayone-moment:|({'|'.join(_MEDIA)})/)[^()\s]*+\)\n{{0,2}}"
)
_ESCAPE = re.compile(r"\\([!-/:-@\[-`{-~])")
_PLACE = ("userlabel", "placename", "localityname", "administrativearea", "country")
# The labels are in the language of the app.
_LABEL = r"([^\W\d_][\w ]{0,19}?)\s?[:\uff1a]\t"
_DETAILS = re.compile(rf"(?:\n\t{_LABEL}.*)*+")


def _is_json(file: File) -> bool:
    # A long first entry may fill the head before its date comes.
    return "entries" in file.keys and (
        {"creationDate", "uuid"} <= file.keys
        or {"creationDate", "metadata", "text"} <= file.keys
        or bool(file.keys & {"richText", "creationOSName", "creationDeviceType"})
        or file.keys == {"metadata", "version", "entries"}
    )


def _read_json(file: File) -> Iterator[Thread]:
    with file.json_stream() as stream:
        if stream.peek() != "{":
            raise InvalidInput("A Day One export is one JSON object. Export the journal again.")
        for key in stream.members():
            if key != "entries" or stream.peek() != "[":
                stream.value()
                continue
            for entry in stream.values():
                if thread := _thread(folded(entry), file):
                    yield thread


def _thread(entry: dict[str, Any], file: File) -> Thread | None:
    text = _plain(as_text(entry.get("text"))) or _rich_text(as_text(entry.get("richtext")))
    if not text:
        return None
    if not (at := utc_time(entry.get("creationdate"))):
        file.warn("Day One entries with no readable creationDate were left out.")
        return None
    place = map(folded(entry.get("location")).get, _PLACE)
    text = with_details(text, tags=as_list(entry.get("tags")), place=place)
    uuid, revised = one_line(entry.get("uuid")), utc_time(entry.get("modifieddate"))
    return Thread("note", [Entry(text, at)], "", uuid and f"dayone:{uuid}", revised)


def _plain(markdown: str) -> str:
    text = _ESCAPE.sub(r"\1", _MEDIA_LINK.sub("", markdown))
    return text.replace("\u2028", "\n").replace("\u200b", "").strip()


def _rich_text(encoded: str) -> str:
    with contextlib.suppress(ValueError, RecursionError):
        runs = as_objects(folded(json.loads(encoded)).get("contents"))
        return "".join(as_text(run.get("text")) for run in runs).strip()
    return ""


def _date_label(file: File) -> str:
    """The label of a text export's first line, which opens each of its entries."""
    if not (found := re.match(rf"\n*(\t?){_LABEL}(.*)", file.opening)):
        return ""
    indent, label, stamp = found.groups()
    # An editor may have trimmed the first tab.
    if not indent and f"\n\t{label}:\t" not in file.opening:
        return ""
    is_timed = re.search(r"[0-9][:.][0-9]{2}", stamp)
    signs = (DATE_KEYS.fullmatch(label), read_moment(stamp).day, is_timed)
    return label if sum(map(bool, signs)) > 1 else ""


def _read_text(file: File) -> Iterator[Thread]:
    start = rf"(?m)(?:^\t|\A\n*\t?){re.escape(_date_label(file))}\s?[:\uff1a]\t(.*)"
    _, *pieces = re.split(start, file.text)
    stamps, bodies = pieces[::2], pieces[1::2]
    times = clock_times(stamps, file)
    if unread := [stamp for stamp, at in zip(stamps, times, strict=True) if not at]:
        if not any(times):
            raise InvalidInput(
                f"The date {quoted(unread[0])} in this Day One export cannot be read. Export the "
                "journal as JSON."
            )
        file.warn(f"Day One entries with a date like {quoted(unread[0])} were left out.")
    for at, body in zip(times, bodies, strict=True):
        end = found.end() if (found := _DETAILS.match(body)) else 0
        details = body[:end].replace("\n\t", "\n").replace("\t", " ")
        if at and (text := _plain(body[end:])):
            yield Thread("note", [Entry(f"{text}\n{details}".strip(), at)], "")


FORMAT = Format(
    "dayone",
    lambda file: _is_json(file) or bool(_date_label(file)),
    lambda file: _read_json(file) if _is_json(file) else _read_text(file),
    side_files=tuple(f"{folder}/*" for folder in _MEDIA),
)
