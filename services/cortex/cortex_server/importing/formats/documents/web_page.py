"""A page of HTML, as one note."""

import re

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from ...reading.html_text import html_page
from ...reading.moments import header_dates, opens_with_date
from ...reading.threads import Entry, Thread
from .charsets import charset_of_page, decoded

MAX_PAGE_BYTES = 48 * 2**20
_PAGE = re.compile(
    r"(?>\s+|<\?xml[^>]*>|<!--.*?-->)*+<(!doctype\s+html|html|head|body)[\s>]",
    re.IGNORECASE | re.DOTALL,
)
_FRAGMENT = re.compile(r"\s*<(meta|title|div|p|h1|article|table|ul)[\s>]", re.IGNORECASE)
_TAG = re.compile(r"<(/?[a-z][a-z0-9]*[\s/>]|!)", re.IGNORECASE)


def _recognises(file: File) -> bool:
    if file.suffix in (".html", ".htm", ".xhtml"):
        return bool(_TAG.search(file.opening))
    if _PAGE.match(file.opening):
        return True
    # Markdown may open with a block of HTML, but goes on outside it.
    is_all_markup = _FRAGMENT.match(file.opening) and file.opening.rstrip().endswith(">")
    is_markdown = file.suffix in (".md", ".markdown") or re.search(r"\n\n[^\s<]", file.opening)
    return bool(is_all_markup and not is_markdown)


def _read(file: File) -> list[Thread]:
    """A page's own date of publication is not used: it is seldom the day that it was kept."""
    data = file.read(MAX_PAGE_BYTES)
    markup, is_sound = decoded(data, name) if (name := charset_of_page(data)) else ("", False)
    text, title = html_page(markup if is_sound else file.text)
    if not text:
        raise InvalidInput(
            "This HTML page has no text until its scripts run. Open it in a browser and save it "
            "as a PDF or as text."
        )
    dates = header_dates(text) + [title] * opens_with_date(title)
    heading, _, rest = text.partition("\n")
    if heading == title and rest:
        text = rest.lstrip("\n")
    return [Thread("note", [Entry(text)], title or None, dates=dates)]


FORMAT = Format("html", _recognises, _read)
