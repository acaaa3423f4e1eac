"""Checks a model's arguments, and puts them into a command's argument list as plain values."""

import json
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from cortex_common.errors import quoted
from cortex_runner.json_schema import patterns
from cortex_runner.json_text import dump, load
from cortex_runner.tools.failure import ToolFailure

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class _Written(float):
    """A number that remembers its digits, of which a float would lose some."""

    def __init__(self, text: str) -> None:
        self.text = text


def fill(template: Sequence[str], parameters_json: str, args_json: str) -> list[str]:
    schema = load(parameters_json or "{}")
    given = json.loads(args_json or "{}", parse_float=_Written)
    _validate(schema, given)
    fields = {
        name: field if isinstance(field, dict) else {}
        for name, field in schema.get("properties", {}).items()
    }
    values = {name: given.get(name, field.get("default")) for name, field in fields.items()}
    argv = [template[0]]
    for position, item in enumerate(template[1:], 1):
        names = [name for name in _PLACEHOLDER.findall(item) if name in fields]
        words = _words(item, names, values)
        if names and not item.startswith("-"):
            if "--" not in template[:position]:
                _refuse_options(words, names[0], fields[names[0]])
            before = template[position - 1]
            if not words and re.fullmatch(r"--?\w[\w-]*", before) and template[position + 1 :]:
                # Left out, it would hand the next argument to the option before it.
                raise ToolFailure(f"{names[-1]}: {before} needs a value. Give one and call again.")
        argv += words
    return argv


def _validate(schema: dict[str, Any], arguments: dict[str, Any]) -> None:
    # Slow to load, and most journals declare no command.
    import jsonschema
    import referencing
    from referencing.exceptions import Unresolvable

    kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    # With an empty registry, a $ref is never fetched from the network.
    validator = kind(schema, registry=referencing.Registry())
    try:
        with patterns.bounded():
            errors = list(islice(validator.iter_errors(arguments), 5))
    except Unresolvable as error:
        raise ToolFailure(f"The tool's schema refers to {error.ref}, which it lacks.") from None
    except patterns.BadPattern as error:
        raise ToolFailure(f"The tool's schema cannot be used: {error}.") from None
    faults = [f"{'.'.join(map(str, e.path)) or 'arguments'}: {_short(e.message)}." for e in errors]
    if faults:
        raise ToolFailure(f"{' '.join(faults)} Correct the arguments and call again.")


def _short(message: str) -> str:
    """A message starts with the value, which may be huge, and ends with the rule."""
    return message if len(message) <= 300 else f"{message[:100]}…{message[-200:]}"


def _words(item: str, names: list[str], values: dict[str, Any]) -> list[str]:
    """None if a value is missing, and one for each member of a list that stands alone."""
    if any(values[name] is None for name in names):
        return []
    if names and item == f"{{{names[0]}}}" and isinstance(values[names[0]], list):
        return [_text(names[0], member) for member in values[names[0]]]
    # In one pass, so that braces in a value stay text.
    return [_PLACEHOLDER.sub(lambda m: _text(m[1], values[m[1]]) if m[1] in names else m[0], item)]


def _text(name: str, value: object) -> str:
    if isinstance(value, _Written):
        return value.text
    if isinstance(value, str) and "\0" in value:
        raise ToolFailure(f"{name}: a program's argument cannot hold a NUL character. Remove it.")
    return value if isinstance(value, str) else dump(value)


def _refuse_options(words: list[str], name: str, field: dict[str, Any]) -> None:
    """A leading hyphen passes only where the schema's author asked for it."""
    items = field.get("items")
    field = items if isinstance(items, dict) else field
    listed = [_text(name, choice) for choice in [*field.get("enum", ()), field.get("default")]]
    is_signed = field.get("type") in ("integer", "number") and field.get("minimum", 0) < 0
    for word in words:
        if word.startswith("-") and word not in listed and not is_signed:
            raise ToolFailure(
                f"{name}: {quoted(word)} starts with a hyphen, so the program would take it for "
                "an option. Give a value that does not."
            )
