"""Reads a tool's arguments from a command line, guided by its JSON Schema."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from cortex_cli.failures import UsageError
from cortex_common.errors import suggest

Schema = Mapping[str, Any]

_PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "integer": (int,),
    "number": (int, float),
    "boolean": (bool,),
    "array": (list,),
    "object": (dict,),
}


def parse(schema: Schema, words: Sequence[str]) -> dict[str, Any]:
    """Plain words fill, in the schema's order, the properties that no option has named."""
    properties: Mapping[str, Schema] = schema.get("properties", {})
    named, plain = _split(properties, words)
    free = [name for name in properties if name not in named]
    if len(plain) > len(free):
        raise UsageError(f"Unexpected argument {plain[len(free)]!r}. Quote text that has spaces.")
    named |= {name: [word] for name, word in zip(free, plain, strict=False)}
    for name in schema.get("required", ()):
        if name not in named:
            raise UsageError(f"Missing argument {name.upper()}.")
    return {name: _value(name, properties[name], given) for name, given in named.items()}


def synopsis(schema: Schema) -> str:
    required = schema.get("required", ())
    return " ".join(
        name.upper() if name in required else f"[{option_name(name)} {_type(spec).upper()}]"
        for name, spec in schema.get("properties", {}).items()
    )


def option_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def _split(
    properties: Mapping[str, Schema], words: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    names = {option_name(name): name for name in properties}
    named: dict[str, list[str]] = {}
    plain: list[str] = []
    rest = list(words)
    while rest:
        word = rest.pop(0)
        if not word.startswith("--"):
            plain.append(word)
            continue
        option, equals, value = word.partition("=")
        name = names.get(option.replace("_", "-"))
        if name is None:
            raise UsageError(f"No such option: {option}.{suggest(option, list(names))}")
        if not equals:
            if _type(properties[name]) == "boolean" and rest[:1] not in (["true"], ["false"]):
                value = "true"
            elif rest:
                value = rest.pop(0)
            else:
                raise UsageError(f"{option} needs a value.")
        named.setdefault(name, []).append(value)
    return named, plain


def _value(name: str, spec: Schema, words: Sequence[str]) -> Any:
    """A list is its option repeated, or JSON. Of any other option, the last one counts."""
    kind = _type(spec)
    if kind == "array" and not words[-1].startswith("["):
        return [_value(name, _without_null(spec).get("items", {}), [word]) for word in words]
    if kind not in _PYTHON_TYPES:
        return words[-1]
    try:
        value = json.loads(words[-1])
    except (ValueError, RecursionError):
        value = None
    if type(value) not in _PYTHON_TYPES[kind]:
        raise UsageError(f"{option_name(name)} takes a JSON {kind}, not {words[-1]!r}.")
    return value


def _type(spec: Schema) -> str:
    spec = _without_null(spec)
    declared = spec.get("type", "object" if "$ref" in spec else "string")
    kinds = [declared] if isinstance(declared, str) else declared
    return next((str(kind) for kind in kinds if kind != "null"), "string")


def _without_null(spec: Schema) -> Schema:
    return next((choice for choice in spec.get("anyOf", ()) if choice.get("type") != "null"), spec)
