"""Markdown and plain text: one note, stored as it is."""

import re
from collections.abc import Iterator

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from ...reading.headers import front_matter
from ...reading.moments import header_dates
from ...reading.threads import Entry, Thread
from .not_prose import is_json, is_markup

# A note is one segment, and all of it must fit in the search index.
MAX_CHARACTERS = 4_000_000
_MARKDOWN = (".md", ".markdown", ".mdown", ".mkd", ".mdx")


def whole_text(file: File) -> str:
    if len(file.text) > MAX_CHARACTERS:
        raise InvalidInput(f"The text is over {MAX_CHARACTERS:,} characters. Split it.")
    return file.text.strip("\n").rstrip()


def _is_prose(file: File) -> bool:
    return bool(file.opening) and not is_json(file) and not is_markup(file)


def _read(file: File) -> Iterator[Thread]:
    text = whole_text(file)
    title = dict(front_matter(text)[0]).get("title", "")
    is_title = title and not re.match(r"[|>]|.*(\{\{|<%)", title)
    yield Thread("note", [Entry(text)], title if is_title else None, dates=header_dates(text))


MARKDOWN = Format("markdown", lambda file: file.suffix in _MARKDOWN and _is_prose(file), _read)
TEXT = Format("text", _is_prose, _read)
