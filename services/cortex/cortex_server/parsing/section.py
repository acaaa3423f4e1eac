"""The base of the models of files that people write, and the kinds of value that they share."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from .document import Document, Keys, fold
from .problems import Broken

_TIERS = {"1": 1, "2": 2, "3": 3, "pro": 1, "flash": 2, "lite": 3}
_FIXES = {
    "bool": "write true or false",
    "dict": "write keys and values between { and }",
    "model": "write keys and values between { and }",
    "int": "write a whole number, in digits alone",
    "float": "write a number, like 0.5",
    "string": "write text, in quotes",
    "tuple": "write a list between [ and ]",
    "missing": "this key is required. Add it",
}


class Section(BaseModel):
    """Keys match in any letter case, and a null or blank value is the same as none."""

    model_config = ConfigDict(
        frozen=True,
        extra="allow",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        hide_input_in_errors=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {fold(key): key for key in cls.known_keys()}
        matched: dict[str, Any] = {}
        for written, value in data.items():
            if value is None or (isinstance(value, str) and not value.strip()):
                continue
            key = known.get(fold(written), str(written))
            if key in matched and matched[key] != value:
                raise ValueError(f"{key} is set twice, in different spellings. Remove one")
            matched[key] = value
        return matched

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


SectionT = TypeVar("SectionT", bound=Section)


def validate(model: type[SectionT], document: Document) -> SectionT:
    """The document as a model. Each fault goes to its report, without the value."""
    try:
        return model.model_validate(document.data)
    except ValidationError as invalid:
        for error in invalid.errors():
            keys = [key for key in error["loc"] if key != "[key]"]
            stock = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            fix = _FIXES.get(error["type"].partition("_")[0], stock)
            where = ".".join(str(key)[:60] for key in keys)
            document.report.error(f"{where}: {fix}.".removeprefix(": "), document.line_of(keys))
        raise Broken from None


def unknown_keys(value: object, keys: Keys = ()) -> Iterator[tuple[Keys, list[str]]]:
    """Each key that no model knows, with the keys that could stand in its place."""
    children: dict[str, object] = value if isinstance(value, dict) else {}
    if isinstance(value, Section):
        yield from (((*keys, key), value.known_keys()) for key in value.model_extra or ())
        children = {name: getattr(value, name) for name in type(value).model_fields}
    for key, child in children.items():
        yield from unknown_keys(child, (*keys, key))


def lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def without_nulls(value: object) -> object:
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if item is not None}
    return value


def _tier(value: object) -> int:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in _TIERS:
        raise ValueError("write 1 (pro), 2 (flash) or 3 (lite)")
    return _TIERS[word]


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[^=\s\x00]+", name):
        raise ValueError("a variable's name cannot be empty or hold a space or =. Rename it")
    return name


def _variable_value(value: object) -> object:
    if isinstance(value, str) and "\0" in value:
        raise ValueError("a variable cannot hold a NUL character. Remove it")
    return str(value).lower() if isinstance(value, bool) else value


Word = Annotated[str, BeforeValidator(lowered)]
Flag = Annotated[bool, BeforeValidator(lowered)]
Tier = Annotated[int, BeforeValidator(_tier)]
Variables = Annotated[
    dict[
        Annotated[str, AfterValidator(_variable_name)],
        Annotated[str, BeforeValidator(_variable_value)],
    ],
    BeforeValidator(without_nulls),
]
