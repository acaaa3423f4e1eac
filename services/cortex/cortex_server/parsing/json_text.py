"""JSON as people type it. Slips with only one possible meaning are mended and reported.

No message quotes a value, because these files hold keys.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any, NamedTuple

from cortex_common.text import scrub

from . import json5_tokens
from .document import Document
from .problems import MAX_DEPTH, TOO_DEEP, Report

_TOKEN = re.compile(
    r"""\s+ | //[^\n]* | \#[^\n]* | /\*.*?(?:\*/|\Z)
    | "(?:[^"\\\n]|\\[^\n])*+(?:"|$) | '(?:[^'\\\n]|\\[^\n])*+(?:'|$) | [“”][^“”"\n]*+[“”]
    | [\w.+-]+ | .""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_LITERALS = {"true": "true", "false": "false", "null": "null", "none": "null"}
_TOO_MANY_DIGITS = "A number has too many digits. Put it in double quotes."
_FIXES = {
    "Expecting ','": "Add a comma before this line's next item, or close the bracket above it.",
    "Expecting ':'": "Put a colon after the key.",
    "Expecting property": "Write each key in double quotes, with one comma between items.",
    "Expecting value": "Write text in double quotes; anything else is a number, true or false.",
    "Invalid \\": "Write each backslash twice.",
    "Invalid control": 'Close the text with " on the line where it starts.',
    "Unterminated": 'Close the text with " on the line where it starts.',
}


class _Token(NamedTuple):
    text: str
    line: int
    end: int


@dataclass
class _Level:
    """An open object or list: the key being read, and those read before it."""

    key: str = ""
    seen: set[str] = field(default_factory=set)


def read_json(text: str, report: Report, first_line: int = 1) -> Document:
    """A text that holds one object and nothing else."""
    document, rest = read_leading_json(text, report, first_line)
    line = first_line + text.count("\n") - rest.count("\n")
    if extra := next(_tokens(rest, report, line), None):
        raise report.error(
            "There is text after the closing }. Remove it, or a } that comes too early.", extra.line
        )
    return document


def read_leading_json(text: str, report: Report, first_line: int = 1) -> tuple[Document, str]:
    """The object that `text` starts with, and the text after it."""
    tokens = list(_one_object(_tokens(text, report, first_line), report, first_line))
    document = Document(report)
    levels: list[_Level] = []
    pieces, line = [], first_line
    for token, following in pairwise(chain(tokens, [_Token("", 0, 0)])):
        piece = _mend(token, following.text, report)
        pieces.append("\n" * (token.line - line) + piece)
        line = token.line
        if piece in ("{", "["):
            levels.append(_Level())
        elif piece in ("}", "]"):
            levels.pop()
        elif following.text == ":":
            level = levels[-1]
            level.key = piece.strip('"')
            keys = tuple(outer.key for outer in levels)
            document.note_key(keys, line, repeated=level.key in level.seen)
            level.seen.add(level.key)
    document.data = _scrubbed(_parse(" ".join(pieces), report, first_line, is_closed=not levels))
    return document, text[tokens[-1].end :]


def read_json5(text: str, report: Report) -> Any:
    """A text that holds one value of any type, and may use all of JSON5 as well."""
    found = _tokens(text, report, 1, json5_tokens.TOKEN)
    # JSON5 counts a byte-order mark as white space.
    tokens = [*(t for t in found if t.text.replace("\ufeff", "").strip()), _Token("", 0, 0)]
    if len(tokens) == 1:
        raise report.error("The file is empty. Write its content, or remove it.")
    pieces, line = [], 1
    for token, following in pairwise(tokens):
        try:
            plain = json5_tokens.as_json(token.text, is_key=following.text == ":")
        except ValueError:
            raise report.error(_TOO_MANY_DIGITS, token.line) from None
        piece = _mend(token._replace(text=plain), following.text, report)
        pieces.append("\n" * (token.line - line) + piece)
        line = token.line
    try:
        return _parse(" ".join(pieces), report, 1, is_closed=False)
    except RecursionError:
        raise report.error(TOO_DEEP) from None


def _tokens(
    text: str, report: Report, line: int, pattern: re.Pattern[str] = _TOKEN
) -> Iterator[_Token]:
    for match in pattern.finditer(text):
        found = match.group()
        if found.startswith(("//", "/*", "#")):
            report.warn("JSON has no comments, so this one was skipped. Remove it.", line)
        elif not found.isspace():
            yield _Token(found, line, match.end())
        line += found.count("\n")


def _one_object(tokens: Iterator[_Token], report: Report, first_line: int) -> Iterator[_Token]:
    first = next(tokens, _Token("", first_line, 0))
    if first.text != "{":
        cause = "This is not a JSON object" if first.text else "The file is empty"
        raise report.error(f"{cause}. Put the keys between {{ and }}.", first.line)
    depth = 0
    for token in chain([first], tokens):
        depth += (token.text in ("{", "[")) - (token.text in ("}", "]"))
        if depth > MAX_DEPTH:
            raise report.error(TOO_DEEP, token.line)
        yield token
        if depth == 0:
            return


def _mend(token: _Token, following: str, report: Report) -> str:
    text = token.text
    if text == "," and following in ("}", "]"):
        mended, slip = "", "JSON allows no comma after the last item. Remove it."
    elif len(text) > 1 and (text[0] == text[-1] == "'" or text[0] in "“”"):
        inner = re.sub(r'\\.|"', lambda m: {"\\'": "'", '"': '\\"'}.get(m[0], m[0]), text[1:-1])
        mended, slip = f'"{inner}"', 'JSON text goes in straight double quotes. Use ".'
    elif following == ":" and re.fullmatch(r"[\w.+-]+", text):
        mended, slip = f'"{text}"', "JSON keys go in double quotes. Add them."
    elif (literal := _LITERALS.get(text.lower(), text)) != text:
        mended, slip = literal, f"JSON spells {text} as {literal}. Change it."
    else:
        return text
    report.warn(slip, token.line)
    return mended


def _parse(text: str, report: Report, first_line: int, *, is_closed: bool) -> Any:
    try:
        # A literal tab is harmless inside text; a line break there means a quote is missing.
        return json.loads(text.replace("\t", "\\t"))
    except json.JSONDecodeError as error:
        fix = next((fix for start, fix in _FIXES.items() if error.msg.startswith(start)), "")
        if not fix or (error.pos >= len(text) and not is_closed):
            fix = "Close each { with } and each [ with ]."
        line = first_line + error.lineno - 1
        raise report.error(f"This is not valid JSON. {fix}", line) from None
    except ValueError:
        raise report.error(_TOO_MANY_DIGITS) from None


def _scrubbed(value: Any) -> Any:
    if isinstance(value, dict):
        return {scrub(key): _scrubbed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_scrubbed(item) for item in value]
    return scrub(value) if isinstance(value, str) else value
