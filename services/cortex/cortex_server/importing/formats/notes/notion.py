"""The pages of a Notion export in Markdown."""

import re
from collections.abc import Iterator

from ...reading.file import File
from ...reading.format import Format
from ...reading.moments import header_dates
from ...reading.threads import Entry, Thread
from .prose import is_prose, whole_text

_NAME = re.compile(r"(.*) ([0-9a-f]{32})( ?\([0-9]+\))?\.md", re.DOTALL)
_TABLE = f"* {'[0-9a-f]' * 32}*.csv"


def _read(file: File) -> Iterator[Thread]:
    if not (name := _NAME.fullmatch(file.path.name)):
        return
    text = whole_text(file)
    # The file's name is cut short and has lost its punctuation.
    heading = re.match(r"# (.+)", text)
    title = heading[1].strip() if heading else name[1]
    yield Thread("note", [Entry(text)], title, f"notion:{name[2]}", dates=header_dates(text))


FORMAT = Format(
    "notion",
    lambda file: bool(_NAME.fullmatch(file.path.name)) and is_prose(file),
    _read,
    side_files=(_TABLE, "*_all.csv", "index.html"),
)
