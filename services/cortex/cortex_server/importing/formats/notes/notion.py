"""The pages of a Notion export in Markdown."""

import re
from collections.abc import Iterator

from ...reading.file import File
from ...reading.format import Format
from ...reading.moments import dates_among, header_dates, read_moment
from ...reading.threads import Entry, Thread
from .diary import by_day
from .prose import is_prose, whole_text

_NAME = re.compile(r"(.*) ([0-9a-f]{32})( ?\([0-9]+\))?\.md", re.DOTALL)
# The paragraph under the title, in which a property may have any name.
_PROPERTIES = re.compile(r"# .*\n\n((?:.+\n?){1,200})")
_PROPERTY = re.compile(r"^[^\w\n]{0,8}([^:\n]{1,60}): (.*)", re.MULTILINE)
_TABLE = f"* {'[0-9a-f]' * 32}*.csv"


def _read(file: File) -> Iterator[Thread]:
    if not (name := _NAME.fullmatch(file.path.name)):
        return
    text = whole_text(file)
    # The file's name is cut short and has lost its punctuation.
    heading = re.match(r"# (.+)", text)
    title = heading[1].strip() if heading else name[1]
    page = Thread("note", [Entry(text)], title, f"notion:{name[2]}", dates=_dates(text, file))
    yield from by_day(page, file)


def _dates(text: str, file: File) -> list[str]:
    block = _PROPERTIES.match(text)
    fields = [(key.lower(), value) for key, value in _PROPERTY.findall(block[1] if block else "")]
    dates = [*dates_among(fields), *header_dates(text)]
    # The file's own age is only that of the export.
    if not dates and not read_moment(file.path.name).day:
        return [value for key, value in fields if key in ("last edited time", "last edited")]
    return dates


FORMAT = Format(
    "notion",
    lambda file: bool(_NAME.fullmatch(file.path.name)) and is_prose(file),
    _read,
    side_files=(_TABLE, "*_all.csv", "index.html"),
)
