"""The values of a file's JSON, any of which may be null or of another type."""

import json
from typing import Any

# Programs write bare line breaks in strings, and NaN for a number that they do not know.
DECODER = json.JSONDecoder(strict=False, parse_constant=lambda _: None)


def as_object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def as_objects(value: object) -> list[dict[str, Any]]:
    return [item for item in as_list(value) if isinstance(item, dict)]


def as_text(value: object) -> str:
    return value if isinstance(value, str) else ""
