"""Checks an answer that must be JSON. No provider's own enforcement is trusted."""

import re
from itertools import islice
from typing import Any

from cortex_common.nesting import depth
from cortex_runner.json_schema import patterns
from cortex_runner.json_text import load

OPENING_FENCE = re.compile(r"(`{3,})[ \t]*(json)?", re.IGNORECASE)
PROBLEMS_SHOWN = 5


class InvalidJson(Exception):
    """The answer is at fault. The arguments are its problems, written for the model."""


class UnusableSchema(Exception):
    """The schema is at fault, so asking again would not help."""


async def checked_json(answer: str, schema_json: str, max_depth: int) -> str:
    """The answer's JSON as the model spelled it, without any code fence around it."""
    text = _unfenced(answer.strip())
    try:
        value = load(text)
    except ValueError as error:
        raise InvalidJson(f"it is not JSON: {error}") from None
    if depth(value) > max_depth:
        raise InvalidJson(f"it is nested more than {max_depth} levels deep")
    if schema_json:
        # Importing the validator, or checking a long answer, would stall every other run.
        schema = load(schema_json)
        await patterns.off_loop(schema, lambda: _validate(value, schema))
    return text


def _unfenced(text: str) -> str:
    fence = OPENING_FENCE.match(text)
    return text[fence.end() :].removesuffix(fence[1]).strip() if fence else text


def _validate(value: Any, schema: Any) -> None:
    import jsonschema
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    dialect = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    # Without a registry of its own, the validator would fetch any URL that a $ref names.
    validator = dialect(schema, registry=Registry())
    try:
        with patterns.bounded():
            errors = list(islice(validator.iter_errors(value), PROBLEMS_SHOWN))
    except Unresolvable as error:
        raise UnusableSchema(f"its $ref {error.ref!r} is not inside it") from None
    except RecursionError:
        raise UnusableSchema("its $ref leads back to itself") from None
    except patterns.BadPattern as error:
        raise UnusableSchema(str(error)) from None
    except OverflowError:
        raise InvalidJson("it holds a number that is too large") from None
    if errors:
        raise InvalidJson(*(f"at {error.json_path}, {error.message}" for error in errors))
