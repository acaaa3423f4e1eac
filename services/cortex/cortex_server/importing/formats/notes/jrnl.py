"""The journals of jrnl, and its export in JSON."""

import re
from collections.abc import Iterator

from cortex_common.errors import InvalidInput

from ....journal.transcripts import folded
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_list, as_text
from ...reading.moments import opens_with_date
from ...reading.threads import Entry, Thread
from .parts import clock_times

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?:[ \xa0\u202f]?[AaPp][Mm]\b)?"
# The form of the time is a setting. Before version 2 it had no brackets.
_BRACKETED = re.compile(r"^\[([^\[\]\n]{8,60})\](?:[ \xa0]|$)", re.MULTILINE)
_BARE = re.compile(
    rf"^([0-9]{{1,4}}[-./][0-9]{{1,2}}[-./][0-9]{{1,4}}[ \xa0]{_CLOCK})(?:[ \xa0]|$)", re.MULTILINE
)
_SPEAKER = re.compile(r"[^:\n]{1,40}: |<")
_ENCRYPTED = re.compile(r"gAAAAA[\w-]{90,}={0,2}\s*", re.ASCII)


def _recognises(file: File) -> bool:
    return _is_json(file) or _is_text(file) or bool(_ENCRYPTED.fullmatch(file.opening))


def _read(file: File) -> Iterator[Thread]:
    if _ENCRYPTED.fullmatch(file.opening):
        raise InvalidInput(
            "This jrnl journal is encrypted. Export it: jrnl --format json --file journal.json."
        )
    return _read_json(file) if _is_json(file) else _read_text(file)


def _is_json(file: File) -> bool:
    return {"entries", "title", "body", "date", "time"} <= file.keys


def _read_json(file: File) -> Iterator[Thread]:
    if not isinstance(file.json, dict):
        raise InvalidInput(
            "This jrnl export is broken, cut short or too large. Import the journal's own file."
        )
    entries = [folded(entry) for entry in as_list(file.json.get("entries"))]
    stamps = [f"{as_text(entry.get('date'))} {as_text(entry.get('time'))}" for entry in entries]
    for entry, at in zip(entries, clock_times(stamps, file), strict=True):
        # The title is only the entry's first sentence.
        text = f"{as_text(entry.get('title'))}\n{as_text(entry.get('body'))}".strip()
        if at:
            yield Thread("note", [Entry(text, at)], "")
        elif text:
            file.warn("jrnl entries with no readable date were left out.")


def _stamps(text: str) -> list[re.Match[str]]:
    """What may open an entry, in the style of the first line."""
    style = _BRACKETED if text.lstrip("\n").startswith("[") else _BARE
    return [found for found in style.finditer(text) if re.search(r"[0-9]{2}", found[1])]


def _is_text(file: File) -> bool:
    text = file.opening.lstrip("\n")
    if not (_BRACKETED.match(text) or _BARE.match(text)):
        return False
    starts = [found for found in _stamps(text) if opens_with_date(found[1])]
    if not starts or starts[0].start():
        return False
    if file.suffix in (".journal", ".jrnl"):
        return True
    if len(starts) == 1:
        return text[0] == "[" and bool(re.search(_CLOCK, starts[0][1]))
    # jrnl leaves a blank line between entries, and logs and chats do not.
    if sum(text.endswith("\n\n", 0, found.start()) for found in starts) * 2 >= len(starts) - 1:
        return True
    logged = sum(bool(s[1].count(":") > 1 or _SPEAKER.match(text, s.end())) for s in starts)
    return text[0] == "[" and logged * 2 < len(starts)


def _read_text(file: File) -> Iterator[Thread]:
    text = file.text
    stamps = _stamps(text)
    dated = [found for found in stamps if opens_with_date(found[1])]
    times = dict(zip(dated, clock_times([found[1] for found in dated], file), strict=True))
    line, counted = 1, 0
    for found in stamps:
        if not times.get(found) and re.match(rf"[0-9]+[-./][-./0-9]+ {_CLOCK}", found[1]):
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            file.faults.add(line, "not a real date, so it stays in the entry before")
    starts = [(found, at) for found, at in times.items() if at]
    ends = [*(found.start() for found, _ in starts[1:]), len(text)]
    for (found, at), end in zip(starts, ends, strict=False):
        title, _, body = text[found.end() : end].partition("\n")
        # A star after the title marks a favourite.
        words = f"{title.rstrip().removesuffix(' *')}\n{body}".strip()
        yield Thread("note", [Entry(words, at)], "")


FORMAT = Format("jrnl", _recognises, _read)
