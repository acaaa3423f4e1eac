"""The lines of a batch file as requests."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any, NoReturn

from google.protobuf.json_format import ParseDict, ParseError

from cortex import Request
from cortex_cli.failures import UsageError
from cortex_common.errors import quoted, suggest
from cortex_common.redaction import MASK

_NAMES = {key: f.name for f in Request.DESCRIPTOR.fields for key in (f.name, f.json_name)}
# What a run's log adds to its request, so that a log's first line is a request too.
_ENVELOPE = frozenset({"event", "ts", "seq", "use_id", "cortex_format"})
_SHAPE = 'Write one request a line, like {"prompt": "Hello"} or "Hello".'


class BadLine(Exception):
    """The message names the cause and the fix."""


def read_requests(text: str) -> Iterator[tuple[int, Request | BadLine]]:
    """Each line that is not blank, with its number."""
    refuse_one_document(text, _SHAPE)
    # Not `splitlines`, which also breaks at characters that a JSON string may hold.
    for number, line in enumerate(text.removesuffix("\x1a").split("\n"), 1):
        if line.strip():
            try:
                yield number, _request(line.strip())
            except BadLine as bad:
                yield number, bad


def refuse_one_document(text: str, shape: str) -> None:
    """Some lines of indented JSON are strings, which would be run as prompts."""
    with contextlib.suppress(ValueError, RecursionError):
        document = json.loads(text)
        if isinstance(document, list) or "\n" in text.strip():
            jq = ".[]" if isinstance(document, list) else "."
            raise UsageError(
                f"The file is one JSON document, not JSON Lines. {shape} "
                f"`jq -c '{jq}' FILE` converts it."
            )


def parse_line(line: str, shape: str) -> Any:
    """Strict JSON. `shape` tells how a line should look."""
    try:
        return json.loads(line, object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        raise BadLine(f"Not JSON at column {error.colno}: {error.msg}. {shape}") from None
    except (ValueError, RecursionError):
        raise BadLine("The JSON nests too deeply, or has too long a number.") from None


def _request(line: str) -> Request:
    value = parse_line(line, _SHAPE)
    if isinstance(value, str):
        value = {"prompt": value}
    if not isinstance(value, dict) or value.get("event", "request") != "request":
        raise BadLine(f"Not a request. {_SHAPE}")
    request = Request()
    for key, given in value.items():
        if key not in _ENVELOPE and given is not None:
            _set(request, key, given)
    return request


def _set(request: Request, key: str, value: Any) -> None:
    name = "schema_json" if key == "schema" else _NAMES.get(key)
    if name is None:
        known = {"schema", *_NAMES.values()}
        raise BadLine(f"{quoted(key)} is not a field of a request.{suggest(key, known)}")
    try:
        ParseDict({name: _as_proto_json(name, value)}, request)
    except (ParseError, TypeError, ValueError, OverflowError) as error:
        # The parser's message may quote the value, and those of `env` are secret.
        cause = "write an object of names and texts" if name == "env" else str(error)[:300]
        raise BadLine(f"{key}: {cause.splitlines()[0].rstrip('.')}.") from None


def _as_proto_json(name: str, value: Any) -> Any:
    match name, value:
        case ("schema_json", dict()) | ("day" | "chat_id" | "request_id", int()):
            return json.dumps(value)
        case "tools", list():
            return {"allow": value}
        case "span", str():
            return [value]
        case "metadata", dict():
            return {k: v if isinstance(v, str) else json.dumps(v) for k, v in value.items()}
        case "env", dict():
            return {k: v for k, v in value.items() if v != MASK}
        case _:
            return value


def _refuse_constant(word: str) -> NoReturn:
    raise BadLine(f"{word} is not JSON. Write a number, or null.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise BadLine(f"{quoted(key)} appears twice. Keep one.")
        found[key] = value
    return found
