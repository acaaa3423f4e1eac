"""The words that a page, a mail in HTML or an Evernote note shows."""

import re
from collections import Counter
from html.parser import HTMLParser
from typing import NamedTuple

_PARAGRAPHS = re.compile(r"p|h[1-6]|blockquote|pre|table|hr|figure")
_BLOCKS = re.compile(
    r"address|article|aside|body|caption|center|d[dlt]|details|div|en-note|fieldset|figcaption"
    r"|footer|form|header|legend|li|main|nav|[ou]l|section|summary|tr"
)
_EMPTY = re.compile(
    r"area|base|br|col|embed|en-media|en-todo|hr|img|input|link|meta|source|track|wbr"
)
# Not the head itself, whose end tag is often missing.
_UNSEEN = re.compile(r"script|style|title|template|svg|select|iframe|xml|en-crypt|annotation|rp")
# An element that its next sibling ends.
_OPEN_ENDED = ("p", "li", "dd", "dt", "td", "th", "tr")
_NO_DISPLAY = re.compile(r"(?<![\w-])display\s*:\s*none", re.IGNORECASE)
_TICKED = re.compile(r"--en-checked:\s*(true|false)")
# Newsletters pad their previews with these.
_INVISIBLE = re.compile("[\u00ad\u034f\u200b\ufeff]|(?<!\\S)\u200c")
_SPACES = re.compile(r"[ \t\n\r\f]+")
# Python refuses to convert a number of thousands of digits.
_LONG_REFERENCE = re.compile(r"&#[0-9]{20,};?")
_MOST_INDENTS = 8


class Page(NamedTuple):
    text: str
    title: str


def html_text(markup: str) -> str:
    """A line for each block, with "- " before a list's items and "> " before what is quoted."""
    return html_page(markup).text


def html_page(markup: str) -> Page:
    parser = _Parser()
    # A last tag flushes the parser. Its close() takes quadratic time over tags that never end.
    parser.feed(_LONG_REFERENCE.sub("\ufffd", markup) + "<br>")
    parser.end_line()
    text = "\n".join(parser.lines).strip("\n")
    return Page(text, " ".join("".join(parser.title).split()))


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self.title: list[str] = []
        self._words: list[str] = []
        # A bullet or a box, which waits for its words.
        self._mark = ""
        self._gap = False
        self._open: list[str] = []
        self._depth: Counter[str] = Counter()
        # The last number of each open list, or None if it has bullets.
        self._lists: list[int | None] = []
        # The place in `_open` of the outermost element that is not shown.
        self._hidden_at: int | None = None

    def parse_marked_section(self, i: int, report: int = 1) -> int:
        """A comment, as in a browser. The base class fails on all but a few keywords."""
        end = self.rawdata.find(">", i)
        return end + 1 if end >= 0 else -1

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        if tag in _OPEN_ENDED and self._open[-1:] == [tag]:
            self.handle_endtag(tag)
        if not _EMPTY.fullmatch(tag):
            if self._hidden_at is None and _is_hidden(tag, given):
                self._hidden_at = len(self._open)
            self._break_at(tag)
            self._open.append(tag)
            self._depth[tag] += 1
        if tag in ("ol", "ul"):
            start = given.get("start", "")
            first = int(start) if re.fullmatch(r"[0-9]{1,9}", start) else 1
            self._lists.append(first - 1 if tag == "ol" else None)
        if self._hidden_at is None:
            self._show(tag, given)

    def handle_endtag(self, tag: str) -> None:
        while self._depth[tag]:
            inner = self._open[-1]
            self._break_at(inner)
            self._depth[self._open.pop()] -= 1
            if inner in ("ol", "ul"):
                self._lists.pop()
            if inner == "li":
                self._mark = ""
            if self._hidden_at == len(self._open):
                self._hidden_at = None
            if inner == tag:
                break

    def handle_data(self, data: str) -> None:
        if self._hidden_at is not None:
            if self._open[self._hidden_at] == "title":
                self.title.append(data)
        elif self._depth["pre"] or self._depth["textarea"]:
            *whole, last = data.replace("\r\n", "\n").split("\n")
            for line in whole:
                self._words.append(line)
                self._line_break()
            self._words.append(last)
        elif self._words or data.strip():
            self._words.append(_SPACES.sub(" ", data))

    def end_line(self) -> bool:
        """Whether the line had any words."""
        line = _INVISIBLE.sub("", "".join(self._words).replace("\xa0", " "))
        self._words.clear()
        if not self._depth["pre"]:
            line = "\t".join(filter(None, (" ".join(cell.split()) for cell in line.split("\t"))))
        if not line.strip():
            return False
        if self._gap and self.lines:
            self.lines.append("")
        quotes = "> " * min(self._depth["blockquote"], _MOST_INDENTS)
        self.lines.append(quotes + self._mark + line.rstrip())
        self._mark, self._gap = "", False
        return True

    def _line_break(self) -> None:
        if not self.end_line():
            self._gap = True

    def _break_at(self, tag: str) -> None:
        if self._hidden_at is not None:
            return
        if _PARAGRAPHS.fullmatch(tag):
            self.end_line()
            self._gap = self._gap or not self._depth["li"]
        elif _BLOCKS.fullmatch(tag):
            self.end_line()

    def _show(self, tag: str, given: dict[str, str]) -> None:
        if tag == "br":
            self._line_break()
        elif tag == "hr":
            self._break_at(tag)
        elif tag in ("td", "th") and self._words:
            self._words.append("\t")
        elif tag == "li":
            ticked = _TICKED.search(given.get("style", ""))
            self._mark = self._bullet() + (_box(ticked[1] == "true") if ticked else "")
        elif tag == "en-todo":
            self._words.append(_box(given.get("checked", "").lower() == "true"))
        elif tag == "input" and given.get("type", "").lower() == "checkbox":
            self._words.append(_box("checked" in given))

    def _bullet(self) -> str:
        indent = "  " * min(len(self._lists) - 1, _MOST_INDENTS)
        if not self._lists or (number := self._lists[-1]) is None:
            return f"{indent}- "
        self._lists[-1] = number + 1
        return f"{indent}{number + 1}. "


def _box(ticked: bool) -> str:
    return "[x] " if ticked else "[ ] "


def _is_hidden(tag: str, given: dict[str, str]) -> bool:
    # Some pages hide all of themselves until a script has run.
    if tag in ("html", "body"):
        return False
    return bool(
        _UNSEEN.fullmatch(tag) or "hidden" in given or _NO_DISPLAY.search(given.get("style", ""))
    )
