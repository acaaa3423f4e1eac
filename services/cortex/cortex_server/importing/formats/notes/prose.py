"""Markdown and plain text: stored as it is, but for what only its editor needs."""

import re
from urllib.parse import unquote

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from ...reading.headers import front_matter, header_fields
from ...reading.moments import TEMPLATE, header_dates, read_moment
from ...reading.threads import Entry, Thread
from .diary import by_day
from .drawings import without_drawings
from .not_prose import is_json, is_markup

# A note is one segment, and all of it must fit in the search index.
MAX_CHARACTERS = 4_000_000
_MARKDOWN = (".md", ".markdown", ".mdown", ".mkd", ".mdx")
_LOGSEQ_TITLE = re.compile(r"(?:[\w-]+:: .*\n)*?title:: (.+)")
# What Logseq notes down about a block for its own use.
_LOGSEQ_STATE = re.compile(r"\n[ \t]*(id:: [0-9a-f-]{36}|collapsed:: true)(?=\n|\Z)")
_NOTION_TABLE = re.compile(r".* [0-9a-f]{32}(_all)?\.csv")
_SECTION = re.compile(r"\n#{2,6} (?![0-9])")
# Joplin's raw export ends a note with its properties.
_JOPLIN_CREATED = re.compile(r"\nuser_created_time: (\S+)\n")


def is_prose(file: File) -> bool:
    return bool(file.opening) and not is_json(file) and not is_markup(file)


def whole_text(file: File) -> str:
    text = _LOGSEQ_STATE.sub("", without_drawings(file.text))
    if len(text) > MAX_CHARACTERS:
        raise InvalidInput(f"The text is over {MAX_CHARACTERS:,} characters. Split it.")
    # An outliner saves an empty page as one bullet.
    return "" if text.strip() in ("-", "*") else text.strip("\n").rstrip()


def _read(file: File) -> list[Thread]:
    if _NOTION_TABLE.fullmatch(file.path.name):
        file.warn(
            "This Notion database is stored as one note. To have each row on its own day, export "
            "it with its subpages, and import the ZIP."
        )
    return by_day(Thread("note", [Entry(whole_text(file))], _title(file), dates=_dates(file)), file)


def _title(file: File) -> str | None:
    title = dict(front_matter(file.text)[0]).get("title", "")
    if found := _LOGSEQ_TITLE.match(file.opening):
        title = found[1].strip()
    # "|" and ">" open a block of YAML.
    if title.strip("|>+-") and not TEMPLATE.search(title):
        return title
    # Logseq writes a slash in a page's name as "___", and other marks as in a URL.
    page = unquote(re.sub(r"(?<=[^_])___(?=[^_])", "/", file.path.stem))
    return page if file.suffix == ".md" and page != file.path.stem else None


def _dates(file: File) -> list[str]:
    if file.text.rstrip().endswith("\ntype_: 1"):
        return _JOPLIN_CREATED.findall(file.text)[-1:]
    text, named = file.text, read_moment(file.path.name).day
    # A note whose whole name is a day has sections, which may be about other days.
    if named and not re.search(r"[^\W\d_]", file.path.stem):
        text = _SECTION.split(text.lstrip(), maxsplit=1)[0]
    dates = header_dates(text)
    starts = {value for key, value in header_fields(text)[0] if key.startswith("start")}
    # A note that is named for one day may open with something that starts on another.
    if named and any(read_moment(value).day not in (None, named) for value in starts):
        return [value for value in dates if value not in starts and read_moment(value).day]
    return dates


MARKDOWN = Format("markdown", lambda file: file.suffix in _MARKDOWN and is_prose(file), _read)
TEXT = Format("text", is_prose, _read)
