"""JSON as text, with exact numbers and one spelling."""

import json
import math
from typing import Any

from cortex_common.nesting import depth


def dump(value: Any) -> str:
    return _ENCODER.encode(value)


def load(text: str) -> Any:
    """Parse standard JSON, which has no NaN or infinity. Raises ValueError."""
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def load_arguments(text: str, max_depth: int) -> dict[str, Any]:
    """Parse a tool call's arguments. The ValueError's message is written for the model."""
    try:
        args = load(text or "{}")
    except ValueError as error:
        raise ValueError(f"The arguments are not valid JSON: {error}.") from None
    if not isinstance(args, dict):
        raise ValueError("The arguments must be a JSON object.")
    if depth(args) > max_depth:
        raise ValueError(f"The arguments are nested more than {max_depth} levels deep.")
    return args


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False)
_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)
