"""The keys of a talent's frontmatter, in every form that they may take."""

import re
from datetime import datetime
from typing import Annotated, Literal

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, field_validator

from ..parsing.section import Flag, Section, Tier, Variables, Word, lowered, without_nulls
from .talent import Need

_INT32 = 2**31 - 1
_YES = ("true", "yes", "on", "1")
_NO = ("false", "no", "off", "0", "none")
_SCHEDULES = ("daily", "segment", "weekly", "activity")
_CRON_FIELDS = (
    ("minute", range(60), ""),
    ("hour", range(24), ""),
    ("day", range(1, 32), ""),
    ("month", range(1, 13), "jan feb mar apr may jun jul aug sep oct nov dec"),
    ("weekday", range(8), "sun mon tue wed thu fri sat"),
)


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number")
    return value


def _split_names(value: object) -> object:
    if isinstance(value, str | bool):
        word = str(value).strip().lower()
        if word in _YES:
            raise ValueError('list the names, or write "*" for all')
        return () if word in _NO else re.findall(r"[^\s,;]+", str(value))
    return value


def _need(value: object) -> Need:
    word = str(value).strip().lower()
    if word == "required":
        return "required"
    if word not in _YES + _NO:
        raise ValueError('write true, false or "required"')
    return word in _YES


def _needs(value: object) -> Need | dict[str, Need]:
    if isinstance(value, dict):
        return {name.strip(): _need(need) for name, need in value.items()}
    return _need(value)


def _check_cron(fields: list[str]) -> None:
    for text, (name, numbers, words) in zip(fields, _CRON_FIELDS, strict=True):
        allowed = {*map(str, numbers), *(f"{number:02}" for number in numbers), *words.split()}
        for part in text.split(","):
            match = re.fullmatch(r"(?:\*|(\w+)(?:-(\w+))?)(?:/0*[1-9][0-9]?)?", part)
            if not match or not {*match.groups()} <= {*allowed, None}:
                raise ValueError(
                    f"the {name} of a cron expression is *, or numbers from {numbers[0]} to "
                    f"{numbers[-1]} in a list, a range or steps"
                )
    try:
        CronSim(" ".join(fields), datetime.min)
    except CronSimError as error:
        raise ValueError(
            f"this cron expression never fires ({str(error).lower()}): write ranges from low to "
            "high, and a day that the month has"
        ) from None


_Whole = Annotated[int, BeforeValidator(_not_a_flag)]
_Number = Annotated[float, BeforeValidator(_not_a_flag)]
_Names = Annotated[
    tuple[str, ...],
    BeforeValidator(_split_names),
    AfterValidator(lambda names: tuple(dict.fromkeys(filter(None, names)))),
]


class BudgetKeys(Section):
    max_turns: _Whole | None = Field(default=None, ge=1, le=_INT32)
    max_total_tokens: _Whole | None = Field(default=None, ge=1, le=2**63 - 1)
    max_cost_usd: _Number | None = Field(default=None, gt=0)


class HandoffKeys(Section):
    name: str
    prompt: str = ""
    provider: Word = ""
    model: str = ""


class LoadKeys(Section):
    transcripts: Annotated[Need, PlainValidator(_need)] = False
    percepts: Annotated[Need, PlainValidator(_need)] = False
    talents: Annotated[
        Need | dict[str, Need], PlainValidator(lambda value: _needs(without_nulls(value)))
    ] = False


def _handoff(value: object) -> HandoffKeys | tuple[str, ...] | None:
    if isinstance(value, list) and all(isinstance(name, str) and name.strip() for name in value):
        return tuple(dict.fromkeys(name.strip() for name in value))
    if lowered(value) in (False, *_NO):
        return None
    if not isinstance(value, str | dict):
        raise ValueError('write a talent\'s name, a list of names, or {"name": ...}')
    return HandoffKeys.model_validate(value if isinstance(value, dict) else {"name": value})


class FrontmatterKeys(Section):
    title: str = ""
    description: str = ""
    color: str = ""
    label: str = ""
    group: str = ""
    type: Annotated[Literal["cogitate", "generate"], BeforeValidator(lowered)] | None = None
    output: Literal["md", "json"] | None = None
    schema_file: str = Field(default="", alias="schema")
    tools: _Names | None = None
    approve: _Names = ()
    tier: Tier | None = None
    provider: Word = ""
    model: str = ""
    max_output_tokens: _Whole | None = Field(default=None, ge=1, le=_INT32)
    max_tokens: _Whole | None = Field(default=None, ge=1, le=_INT32)
    thinking_budget: _Whole | None = Field(default=None, ge=0, le=_INT32)
    temperature: _Number | None = Field(default=None, ge=0, le=2)
    budget: BudgetKeys = BudgetKeys()
    schedule: str = ""
    priority: _Whole | None = Field(default=None, ge=-_INT32, le=_INT32)
    multi_facet: Flag = False
    always: Flag = False
    disabled: Flag = False
    env: Variables = Field(default={}, repr=False)
    handoff: Annotated[HandoffKeys | tuple[str, ...] | None, PlainValidator(_handoff)] = None
    load: LoadKeys | None = None
    memory: Flag = False
    allow_repeats: Flag = False
    hook: object = None

    @field_validator("output", mode="before")
    @classmethod
    def _output(cls, value: object) -> object:
        word = str(value).strip().lower().removeprefix(".")
        return None if word in _NO else {"markdown": "md"}.get(word, word)

    @field_validator("schedule", mode="before")
    @classmethod
    def _schedule(cls, value: object) -> str:
        fields = str(value).lower().split()
        schedule = " ".join(fields)
        if schedule in _NO:
            return ""
        if len(fields) == len(_CRON_FIELDS):
            _check_cron(fields)
        elif schedule not in _SCHEDULES:
            raise ValueError(
                'write daily, segment, weekly, none, or a cron expression like "30 7 * * 1-5"'
            )
        return schedule
