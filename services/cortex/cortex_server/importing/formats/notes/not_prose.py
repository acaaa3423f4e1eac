"""Tells JSON and markup, which are never stored as notes, from prose that resembles them."""

import json
import re

from ...reading.file import HEAD_BYTES, File

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_MARKUP_SUFFIXES = (".xml", ".svg", ".plist", ".rtf", ".html", ".htm", ".xhtml", ".opml", ".enex")
# A string may be cut short by the end of the file.
_TOKEN = re.compile(
    r'\s*+(?:"(?:[^"\\]++|\\.?)*+(?:"|\Z)|[\[\]{}:,]|-?[0-9][-+.0-9eE]*+|true|false|null|NaN)',
    re.DOTALL,
)
_DOCUMENT = re.compile(r"\{\\rtf|%PDF-|<\?xml\s|<!doctype\s|<(html|plist)[\s>]", re.IGNORECASE)
_COMMENTS = re.compile(r"(?:\s*+<!--(?>.*?-->))*+\s*", re.DOTALL)
_ROOT = re.compile(r"<([A-Za-z][\w:.-]*+)(?:\s[^<>]*+)?>")


def is_json(file: File) -> bool:
    """Whole, cut short, or one value to a line."""
    text = file.opening.strip()
    if file.suffix in _JSON_SUFFIXES:
        return True
    if not text.startswith(("{", "[")):
        return False
    # A note may be nothing but a link such as [[2026]], or a box such as [ ].
    if '"' not in text and len(text) < 40 and file.suffix == ".md":
        return False
    at = 0
    while token := _TOKEN.match(text, at):
        at = token.end()
    rest = text[at:].strip()
    if any(word.startswith(rest) for word in ("true", "false", "null", "-")):
        return True
    # Damage further on does not make it prose.
    lines = [line for line in text.split("\n", 20)[:20] if line.strip()]
    return text.count('":', 0, at) > 2 or sum(map(_is_object, lines)) * 2 > len(lines)


def is_markup(file: File) -> bool:
    comments = _COMMENTS.match(file.opening)
    text = file.opening[comments.end() if comments else 0 :].rstrip()
    if _DOCUMENT.match(text):
        return True
    if not (root := _ROOT.match(text)):
        return False
    if file.suffix in _MARKUP_SUFFIXES:
        return True
    # Markdown may hold any HTML.
    if file.suffix in (".md", ".markdown"):
        return False
    if file.size > HEAD_BYTES:
        return text.count("</") + text.count("/>") > 100
    return text.endswith((f"</{root[1]}>", "/>")) or "xmlns" in root[0]


def _is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line.strip().removesuffix(",")), dict)
    except (ValueError, RecursionError):
        return False
