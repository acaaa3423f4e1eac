"""Fits a tool's parameters to what the APIs accept. The tool itself still checks each call."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from cortex_runner.wire.messages import Json
from cortex_runner.wire.schemas import CHILDREN, NAMED_CHILDREN, subschemas

_UNIONS = ("anyOf", "oneOf")
_NOT_AT_ROOT = (*_UNIONS, "allOf", "$ref", "not", "enum", "const")
_DEFINITIONS = ("$defs", "definitions")
# References that fan out can make a small schema a huge one.
_MOST_REFERENCES = 500


class Unfit(Exception):
    """The message reads on from "The tool is left out, since "."""


def for_any_api(schema: Any) -> Json:
    """One object at the root, and no schema that is just `true`. Most schemas are so already."""
    if schema is True or schema is None:
        schema = {}
    if not isinstance(schema, dict):
        raise Unfit("its parameters are not a JSON Schema")
    try:
        fitted = without_booleans(_as_object(schema, schema, ()))
        for node in subschemas(fitted):
            if node.get("type") == "array":
                node.setdefault("items", {})
    except (AttributeError, RecursionError, TypeError, ValueError):
        raise Unfit("its parameters are not a valid JSON Schema") from None
    return fitted


def for_ollama(schema: Json) -> Json:
    """Ollama shows the model few keywords, and drops the rest. References are among those."""
    budget = [_MOST_REFERENCES]

    def plain(node: Json, path: tuple[str, ...]) -> Json:
        while isinstance(ref := node.get("$ref"), str):
            budget[0] -= 1
            found = {} if ref in path or budget[0] < 0 else _referred(ref, schema)
            node, path = found | _without(node, "$ref"), (*path, ref)
        node = _without(node, *_DEFINITIONS)
        for part in node.pop("allOf", ()):
            node = _merged(plain(part, path), node)
        if "oneOf" in node:
            node.setdefault("anyOf", node.pop("oneOf"))
        if "const" in node:
            node["enum"] = [node.pop("const")]
        if not isinstance(node.get("required", []), list):
            del node["required"]
        return _with_children(node, lambda child: plain(child, path))

    return plain(schema, ())


def without_booleans(schema: Json) -> Json:
    """A copy. Ollama and llama-server fail on `true` or `false` in place of a schema."""
    schema = deepcopy(schema)
    for node in subschemas(schema):
        for keyword in NAMED_CHILDREN:
            if isinstance(named := node.get(keyword), dict):
                node[keyword] = {
                    k: {} if v is True else v for k, v in named.items() if v is not False
                }
        for keyword in (*_UNIONS, "allOf", "prefixItems"):
            if isinstance(listed := node.get(keyword), list):
                node[keyword] = [{} if v is True else v for v in listed if v is not False]
        if node.get("items") is True:
            node["items"] = {}
    return schema


def _as_object(node: Json, root: Json, path: tuple[str, ...]) -> Json:
    if not _may_be_object(node):
        raise Unfit("its parameters are not a JSON object")
    fitted = _without(node, *_NOT_AT_ROOT)
    parts = [_as_object(part, root, path) for part in node.get("allOf", ()) if part is not True]
    if (ref := node.get("$ref")) and ref not in path:
        if not (found := _referred(ref, root)):
            raise Unfit(f"its parameters refer to {ref[:100]!r}, which is not among them")
        parts.append(_as_object(found, root, (*path, ref)))
    for keyword in _UNIONS:
        if branches := node.get(keyword):
            parts.append(_either(branches, root, path))
    for part in parts:
        fitted = _merged(part, fitted)
    fitted = {"type": "object", "properties": {}} | fitted | {"type": "object"}
    fitted["properties"] = fitted["properties"] or {}
    return {key: value for key, value in fitted.items() if value is not None}


def _either(branches: list[Any], root: Json, path: tuple[str, ...]) -> Json:
    """An object with the properties of every branch. It requires what all of them do."""
    nodes: list[Json] = [
        {} if branch is True else branch for branch in branches if branch is not False
    ]
    objects = [_as_object(node, root, path) for node in nodes if _may_be_object(node)]
    if not objects:
        raise Unfit("its parameters are not a JSON object")
    choices: dict[str, list[Any]] = {}
    for name, schema in (item for one in objects for item in one["properties"].items()):
        if schema not in choices.setdefault(name, []):
            choices[name].append(schema)
    needs = [one.get("required", []) for one in objects]
    union: Json = {
        "properties": {k: v[0] if len(v) == 1 else {"anyOf": v} for k, v in choices.items()},
        "required": [name for name in needs[0] if all(name in other for other in needs)],
    }
    if any(need != union["required"] for need in needs):
        sets = "; or ".join(", ".join(need) or "nothing" for need in needs)
        union["description"] = f"Give {sets}."
    return union


def _merged(part: Json, whole: Json) -> Json:
    """`whole` wins, but properties and requirements add up."""
    merged = _without(part, "additionalProperties") | whole
    if properties := (part.get("properties") or {}) | (whole.get("properties") or {}):
        merged["properties"] = properties
    merged["required"] = list(
        dict.fromkeys([*part.get("required", ()), *whole.get("required", ())])
    )
    return merged if merged["required"] else _without(merged, "required")


def _may_be_object(node: Json) -> bool:
    kind = node.get("type") or "object"
    return kind == "object" or (isinstance(kind, list) and "object" in kind)


def _referred(ref: str, root: Json) -> Json:
    """Empty if the reference leads out of the schema, or nowhere."""
    found: Any = root if ref == "#" or ref.startswith("#/") else {}
    for key in ref.split("/")[1:]:
        key = key.replace("~1", "/").replace("~0", "~")
        if isinstance(found, list):
            found = {str(index): item for index, item in enumerate(found)}
        found = found.get(key) if isinstance(found, dict) else None
    return found if isinstance(found, dict) else {}


def _with_children(node: Json, change: Callable[[Json], Json]) -> Json:
    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return [changed(item) for item in value]
        return change(value) if isinstance(value, dict) else value

    named = {
        keyword: {name: changed(child) for name, child in node[keyword].items()}
        for keyword in NAMED_CHILDREN
        if isinstance(node.get(keyword), dict)
    }
    return node | named | {key: changed(node[key]) for key in CHILDREN if key in node}


def _without(node: Json, *keywords: str) -> Json:
    return {key: value for key, value in node.items() if key not in keywords}
