"""JSON5's ways to write a key, a text or a number, turned into JSON's."""

import json
import re

# As the tokens of `json_text`, but a text may go on after a backslash at the end of its line.
TOKEN = re.compile(
    r"""[\s\ufeff]+ | //[^\n\r\u2028\u2029]* | \#[^\n]* | /\*.*?(?:\*/|\Z)
    | "(?:[^"\\\n]|\\\r\n|\\.)*+" | '(?:[^'\\\n]|\\\r\n|\\.)*+' | [“”][^“”"\n]*+[“”]
    | [^\s\ufeff{}\[\],:"'“”/\#]+ | .""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|\r\n|[\n\r\u2028\u2029]|(.))")
_ESCAPED = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "0": "\0"}
_INTEGER = re.compile(r"[+-]?(?:[0-9]+|0[xX][0-9a-fA-F]+)")
_FLOAT = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|Infinity|NaN)")


def as_json(token: str, *, is_key: bool) -> str:
    """A token that is none of these comes back unchanged."""
    if len(token) > 1 and token[0] in "\"'":
        return json.dumps(_unescaped(token[1:-1]))
    if is_key and token[0] not in "{}[],:\"'“”/":
        return json.dumps(_unescaped(token))
    if _INTEGER.fullmatch(token):
        return str(int(token, 16 if "x" in token.lower() else 10))
    return json.dumps(float(token)) if _FLOAT.fullmatch(token) else token


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        if digits := escape[1] or escape[2]:
            return chr(int(digits, 16))
        return _ESCAPED.get(escape[3], escape[3] or "")

    return _ESCAPE.sub(character, text)
