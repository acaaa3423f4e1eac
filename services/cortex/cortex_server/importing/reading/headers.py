"""The keys and values that a text opens with, as opposed to those in its body."""

import re

_MOST_CHARACTERS = 16_000
_TITLE_LINES = 4
_FRONT_MATTER = re.compile(r"(---|\+\+\+)[ \t]*\n(.*?\n)??(\1|\.\.\.)[ \t]*(\n|\Z)", re.DOTALL)
# The value may be on the next line, as a list of one.
_PROPERTY = re.compile(r"^[\"']?(\w[\w -]{0,39})[\"']?[:=](?:[ \t]*\n[ \t]*- )?(.*)", re.MULTILINE)
_FIELD = re.compile(r"(?:[-*>] |#\+)?[*_]{0,2}([^\W\d][\w /()'-]{0,39})[*_]{0,2}(?:::?|\uff1a)(.*)")
# Rules, comments, pictures, tags and rows of links.
_DECORATION = re.compile(r"[-=*_#~ ]+$|<|!?\[|#\w|%%")
_PROSE = re.compile(r"[-*+] |[0-9]+[.)] |```|.{80}|.*[.!?\u3002]$")

Field = tuple[str, str]


def front_matter(text: str) -> tuple[list[Field], str]:
    """The top-level fields of YAML or TOML front matter, and the opening of the text after it."""
    text = text.lstrip()[:_MOST_CHARACTERS]
    if not (found := _FRONT_MATTER.match(text)):
        return [], text
    return [_field(one) for one in _PROPERTY.finditer(found[2] or "")], text[found.end() :]


def body_of(text: str) -> str:
    """All that follows the front matter."""
    found = _FRONT_MATTER.match(text := text.lstrip(), 0, _MOST_CHARACTERS)
    return text[found.end() :] if found else text


def header_fields(text: str) -> tuple[list[Field], str]:
    """The fields that come before any prose, and the first line after the front matter."""
    fields, body = front_matter(text)
    lines = [line.strip() for line in body.split("\n") if line.strip()]
    titles = 0
    for line in lines[:40]:
        if found := _FIELD.match(line):
            fields.append(_field(found))
        elif not _DECORATION.match(line):
            titles += 1
            if titles > _TITLE_LINES or (line[0] != "#" and _PROSE.match(line)):
                break
    return fields, lines[0] if lines else ""


def _field(found: re.Match[str]) -> Field:
    value = found[2].strip("*_ \t")
    if value[:1] in ('"', "'") and value.endswith(value[0]):
        value = value[1:-1].replace("''", "'").replace('\\"', '"')
    return found[1].strip("_ ").lower(), value
