"""Splitting a talent's file into its frontmatter and its body."""

import re

from ..parsing.document import Document
from ..parsing.json_text import read_json, read_leading_json
from ..parsing.problems import Report
from ..parsing.yaml_text import read_yaml

_FENCE = re.compile(r"^-{3,}[^\S\n]*$", re.MULTILINE)
_FENCED_JSON = re.compile(r"""\s*\{\s*["'“”/}]""")
# A body may itself start with a brace, as in "{topic} is the subject".
_BARE_JSON = re.compile(r"""\{[^\S\n]*(["'“”/}\n]|\w+\s*:|\Z)""")


def split(text: str, report: Report) -> tuple[Document, str]:
    """The frontmatter, which is empty if the file has none, and the body."""
    content = text.lstrip()
    line = 1 + text.count("\n", 0, len(text) - len(content))
    if opening := _FENCE.match(content):
        closing = _FENCE.search(content, opening.end())
        if not closing:
            raise report.error("The frontmatter never ends. Put a --- line after it.", line)
        inside = content[opening.end() + 1 : closing.start()]
        read = read_json if _FENCED_JSON.match(inside) else read_yaml
        return read(inside, report, line + 1), content[closing.end() :].strip()
    if _BARE_JSON.match(content):
        document, body = read_leading_json(content, report, line)
        if re.match(r"""\s*(,|\}|"\w+"\s*:)""", body):
            raise report.error(
                "The frontmatter goes on after its closing }. Remove the extra } or comma.",
                line + content.count("\n") - body.count("\n"),
            )
        return document, body.strip()
    return Document(report, {}), content.strip()
