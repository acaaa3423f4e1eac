"""Evernote's ENEX export.

Evernote writes bare ampersands, HTML's entities and broken CDATA sections, at which an XML parser
stops for good. So the tags are looked for as text, and a DTD is never read.
"""

import html
import re
from collections.abc import Iterator

from cortex_common.errors import InvalidInput
from cortex_common.text import text_stream

from ...reading.file import File
from ...reading.format import Format
from ...reading.html_text import html_text
from ...reading.threads import Entry, Thread
from .parts import checkbox, utc_time, with_details

MAX_NOTE_CHARACTERS = 32 * 2**20
_ROOT = re.compile(r"(?:\s*+<[?!][^<>]*+>?|\s*+\]>)*+\s*<en-export[\s>]")
_TAG = re.compile(r"<(/?(?:note|content|resource))(?:\s[^<>]{0,80})?>")
_LONGEST_TAG = 100
# The first is how Evernote 10 sometimes ends a section.
_CDATA_MARK = re.compile(r"\]\]<!\[CDATA\[>\]\]>|<!\[CDATA\[|\]\]>")
_ENTITY = re.compile(r"&#?\w{1,10};")


def _read(file: File) -> Iterator[Thread]:
    for line, fields, content in _notes(file):
        thread = _thread(fields, content, file)
        if thread.entries[0].text and not thread.entries[0].at:
            file.faults.add(line, "the note has no readable date, so it takes the file's")
        yield thread


def _notes(file: File) -> Iterator[tuple[int, str, str]]:
    """Each note's line, its XML without content or attachments, and its content."""
    held: dict[str, list[str]] = {"note": [], "content": []}
    inside, line, began, size = "", 1, 0, 0
    for text, tag in _pieces(file):
        line += text.count("\n")
        if inside in held and (size := size + len(text)) <= MAX_NOTE_CHARACTERS:
            held[inside].append(text)
        if inside == "content":
            inside = "note" if tag == "/content" else inside
        elif tag == "note":
            if inside:
                file.faults.add(began, "left out, since the note has no end")
            held, inside, began, size = {"note": [], "content": []}, "note", line, 0
        elif inside and tag == "/note":
            inside = ""
            if size > MAX_NOTE_CHARACTERS:
                file.faults.add(began, "left out, since the note is too long")
            else:
                yield began, "".join(held["note"]), "".join(held["content"])
        elif inside and tag:
            inside = "note" if tag.startswith("/") else tag
    if inside:
        raise InvalidInput(f"line {began}: The Evernote export is cut short. Export it again.")


def _pieces(file: File) -> Iterator[tuple[str, str]]:
    """Runs of text, each with the name of the tag that ends it, if any."""
    rest = ""
    with file.open() as stream:
        for chunk in text_stream(stream, file.head, file.warn):
            text, at = rest + chunk, 0
            for found in _TAG.finditer(text):
                if "base64:aes" in found[0]:
                    raise InvalidInput(
                        "This Evernote export is encrypted. Export the notes as ENEX or HTML."
                    )
                yield text[at : found.start()], "" if found[0].endswith("/>") else found[1]
                at = found.end()
            end = max(at, len(text) - _LONGEST_TAG)
            yield text[at:end], ""
            rest = text[end:]


def _thread(fields: str, content: str, file: File) -> Thread:
    # Tasks have titles and times of their own.
    own, *tasks = fields.split("<task>")
    own += "".join(task.partition("</task>")[2] for task in tasks)
    if "<en-crypt" in content:
        file.warn("Encrypted passages of Evernote notes were left out.")
    # A group of tasks holds only a notice for older apps.
    lines = [html_text(_decoded(content).replace("--en-task-group:true", "display:none"))]
    for task in tasks:
        is_done = _value(task, "taskStatus") == "completed"
        lines.append(checkbox(_value(task, "title"), ticked=is_done))
    text, title = "\n".join(lines).strip(), _value(own, "title")
    if title.lower() in ("untitled", "untitled note"):
        title = ""
    if not text:
        text, title = title, ""
    if text:
        place, source = _values(own, "place-name"), _values(own, "source-url")
        text = with_details(text, tags=_values(own, "tag"), place=place, source=source)
    updated, guid = utc_time(_value(own, "updated")), _value(own, "guid")
    at = utc_time(_value(own, "created")) or updated or 0.0
    return Thread("note", [Entry(text, at)], title, guid and f"evernote:{guid}", updated)


def _values(xml: str, tag: str) -> list[str]:
    return [_decoded(rest.partition(f"</{tag}>")[0]).strip() for rest in xml.split(f"<{tag}>")[1:]]


def _value(xml: str, tag: str) -> str:
    return next(iter(_values(xml, tag)), "")


def _decoded(xml: str) -> str:
    if "<![CDATA[" in xml or "<en-note" in xml:
        return _CDATA_MARK.sub("", xml)
    return _ENTITY.sub(lambda found: html.unescape(found[0]), xml)


FORMAT = Format("evernote", lambda file: bool(_ROOT.match(file.opening)), _read)
