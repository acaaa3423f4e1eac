"""Fits JSON Schemas to what each API accepts, and asks for JSON where an API cannot."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from cortex_runner.json_text import dump
from cortex_runner.wire.messages import Json, Prompt

NAMED_CHILDREN = ("properties", "patternProperties", "$defs", "definitions")
CHILDREN = ("items", "prefixItems", "additionalProperties", "anyOf", "oneOf", "allOf", "not")
# A grammar spells out each repeat, and llama.cpp gives up at 2,000 rules.
MOST_REPEATS = 500
STRICT_KEYWORDS = frozenset(
    {
        *("type", "title", "description", "enum", "const", "anyOf", "$ref", "$defs"),
        *("properties", "required", "additionalProperties", "items", "minItems", "maxItems"),
        *("pattern", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    }
)


def subschemas(schema: Any) -> Iterator[Json]:
    """Yield a schema and all inside it, never mistaking a property's name for a keyword."""
    if isinstance(schema, list):
        for child in schema:
            yield from subschemas(child)
    elif isinstance(schema, dict):
        yield schema
        for keyword in NAMED_CHILDREN:
            if isinstance(schema.get(keyword), dict):
                yield from subschemas(list(schema[keyword].values()))
        for keyword in CHILDREN:
            yield from subschemas(schema.get(keyword))


def objects(schema: Json) -> Iterator[Json]:
    for node in subschemas(schema):
        if "properties" in node or "object" in node.get("type", ""):
            yield node


def for_gemini(schema: Json) -> Json:
    schema = deepcopy(schema)
    for node in subschemas(schema):
        node.pop("$schema", None)
        if "const" in node:
            node["enum"] = [node.pop("const")]
    return schema


def for_grammar(schema: Json) -> Json:
    """Without what fails, or crashes, a server that turns a schema into a grammar."""
    schema = deepcopy(schema)
    for node in subschemas(schema):
        node.pop("pattern", None)
        if node.pop("patternProperties", None):
            node.pop("additionalProperties", None)
        for keyword in ("minLength", "maxLength", "minItems", "maxItems"):
            if isinstance(node.get(keyword), int) and node[keyword] > MOST_REPEATS:
                del node[keyword]
    return schema


def openai_format(prompt: Prompt) -> Json | None:
    """The format for either OpenAI API. None for a schema whose root they would refuse."""
    if not prompt.native_json:
        return None
    if prompt.schema is None:
        return {"type": "json_object"}
    schema = {keyword: value for keyword, value in prompt.schema.items() if keyword != "$schema"}
    if schema.get("type") != "object":
        return None
    return {"type": "json_schema", "name": "result", "schema": schema, "strict": _strict(schema)}


def json_request(prompt: Prompt, *, schema_sent: bool) -> str:
    """Words that ask for JSON, unless none is wanted or the API was given the schema."""
    if not prompt.wants_json or schema_sent:
        return ""
    request = "Give your final answer as one JSON value, with no code fence and no other text."
    if prompt.schema is None:
        return request
    return f"{request} It must match this JSON Schema: {dump(prompt.schema)}"


def system_text(prompt: Prompt, *, schema_sent: bool) -> str:
    parts = (prompt.instructions, json_request(prompt, schema_sent=schema_sent))
    return "\n\n".join(part for part in parts if part.strip())


def _strict(schema: Json) -> bool:
    """Whether OpenAI can enforce the schema as it stands. Tightening it would change the result."""
    return all(
        node.keys() <= STRICT_KEYWORDS and node.keys() & {"type", "anyOf", "$ref"}
        for node in subschemas(schema)
    ) and all(
        node.get("additionalProperties") is False
        and set(node.get("required", ())) == set(node.get("properties", ()))
        for node in objects(schema)
    )
