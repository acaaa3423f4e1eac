"""YAML in which every scalar stays text until a key asks for something else.

So `title: no` is a title, `memory: no` is false, and `PIN: 0123` keeps its zero.
"""

import re
from typing import Any

import yaml

from cortex_common.text import scrub

from .document import Document, Keys
from .problems import MAX_DEPTH, TOO_DEEP, Report

_MAX_VALUES = 10_000
_MAX_CHARACTERS = 100_000
_BARE_COLOUR = re.compile(r"""^(["']?color["']?:\s+)(#[0-9a-f]{3,8})\b""", re.I | re.M)
_FIX = "Indent with spaces, and put quotes round a value that holds ': ' or starts with a symbol."


def read_yaml(text: str, report: Report, first_line: int) -> Document:
    if len(text) > _MAX_CHARACTERS:
        raise report.error("The frontmatter is too long. Move text to the body.", first_line)
    # To YAML an unquoted "#fff" is a comment, and a no-break space is part of a word.
    text = _BARE_COLOUR.sub(r'\1"\2"', re.sub(r"(?<=:)\xa0", " ", text))
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        raise report.error(TOO_DEEP, first_line) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        # The parser's own message quotes the line, which may hold a key.
        line = first_line + min(_line_at_fault(error, text), text.rstrip().count("\n"))
        raise report.error(f"This is not valid YAML. {_FIX}", line) from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise report.error("Write the frontmatter as `key: value`, one to a line.", first_line)
    document = Document(report)
    document.data = _Reader(document, first_line).value(root, ()) if root else {}
    return document


def _line_at_fault(error: Exception, text: str) -> int:
    if isinstance(error, yaml.reader.ReaderError):
        return text.count("\n", 0, error.position)
    if isinstance(error, yaml.scanner.ScannerError) and error.context_mark:
        return error.context_mark.line
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return error.problem_mark.line
    return 0


class _Reader:
    def __init__(self, document: Document, first_line: int) -> None:
        self._document = document
        self._first_line = first_line
        self._values_left = _MAX_VALUES

    def value(self, node: yaml.Node, keys: Keys) -> Any:
        report = self._document.report
        self._values_left -= 1
        if self._values_left < 0:
            raise report.error(
                f"The frontmatter comes to over {_MAX_VALUES:,} values. Use fewer aliases.",
                self._line(node),
            )
        if len(keys) > MAX_DEPTH:
            raise report.error(TOO_DEEP, self._line(node))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*keys, str(i))) for i, item in enumerate(node.value)]
        return None if node.tag == "tag:yaml.org,2002:null" else scrub(node.value)

    def _mapping(self, node: yaml.MappingNode, keys: Keys) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            line = self._line(key_node)
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._document.report.error(f"A key must be plain text. {_FIX}", line)
            key = scrub(key_node.value)
            value = self.value(value_node, (*keys, key))
            parts = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(part, dict) for part in parts):
                for part in parts:
                    merged = part | merged
            else:
                self._document.note_key((*keys, key), line, repeated=key in own)
                own[key] = value
        return merged | own

    def _line(self, node: yaml.Node) -> int:
        return self._first_line + int(node.start_mark.line)
