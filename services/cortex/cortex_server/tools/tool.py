"""What a built-in tool is: checked arguments in, JSON text out."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import pydantic

from cortex.v1.cognition_pb2 import ContextItem, GetContextRequest
from cortex_common.errors import InvalidInput, Unavailable, quoted, suggest
from cortex_common.text import scrub

from ..indexing.search import JournalSearch
from ..journal.paths import Journal
from ..memory.client import MemoryClient

Result = dict[str, Any]
# The keywords that every provider takes.
_PLAIN_KEYWORDS = ("type", "description", "enum", "minimum", "maximum")

_PARTIAL = "A large import is still being indexed, so some of the journal was not searched."


@dataclass(frozen=True)
class ToolContext:
    """Whose journal a tool reads. `facet` and `chat_id` are the run's, or empty."""

    journal: Journal
    timezone: ZoneInfo
    facet: str
    search: JournalSearch
    memory: MemoryClient
    chat_id: str = ""
    # Masks the run's secrets.
    redact: Callable[[str], str] = str
    # The model has been shown a mask, perhaps for a secret that only an earlier run knew.
    saw_mask: bool = False
    in_run: bool = False

    @property
    def today(self) -> date:
        return datetime.now(self.timezone).date()

    async def find(self, request: GetContextRequest) -> tuple[Sequence[ContextItem], "Result"]:
        """The items, and what a result should say of them."""
        found = await self.search.search(
            self.journal, self.timezone, request, in_a_hurry=self.in_run
        )
        if found.error:
            raise Unavailable(found.error)
        return found.items, {"note": _PARTIAL} if found.is_partial else {}


class Arguments(pydantic.BaseModel):
    """Flat fields. An optional one has a default and is never `| None`, so its schema is plain."""

    model_config = pydantic.ConfigDict(
        frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


ArgumentsT = TypeVar("ArgumentsT", bound=Arguments)


@dataclass(frozen=True)
class Tool:
    """`name` is what a model calls; a shell calls `cortex call MODULE COMMAND`."""

    name: str
    description: str
    module: str
    command: str
    read_only: bool
    arguments: type[Arguments]
    run: Callable[[ToolContext, Any], Awaitable[Result]]
    needs_facet: bool = False

    @cached_property
    def parameters_json(self) -> str:
        full = self.arguments.model_json_schema()
        properties = {
            name: {keyword: field[keyword] for keyword in _PLAIN_KEYWORDS if keyword in field}
            for name, field in full["properties"].items()
        }
        schema = {"type": "object", "properties": properties}
        if "required" in full:
            schema["required"] = full["required"]
        return _compact(schema)

    async def call(self, context: ToolContext, args_json: str) -> str:
        """The result as JSON text. A refusal is a `CortexError` that says what to try instead."""
        return scrub(_compact(await self.run(context, self._parse(args_json))))

    def _parse(self, args_json: str) -> Arguments:
        try:
            given = json.loads(args_json.strip() or "{}", strict=False)
        except (ValueError, RecursionError) as error:
            raise InvalidInput(f"The arguments are not JSON ({error}). {self._usage}") from None
        if not isinstance(given, dict | None):
            raise InvalidInput(f"The arguments must be a JSON object. {self._usage}")
        fields, values = self.arguments.model_fields, {}
        for key, value in (given or {}).items():
            name = key.lower()
            if name not in fields:
                hint = suggest(key, fields) or " It takes none."
                raise InvalidInput(f"{self.name} has no argument {quoted(key)}.{hint}")
            # Some models fill in every argument, with null or "" for those they do not mean.
            if value is not None and (value != "" or fields[name].is_required()):
                values[name] = scrub(value) if isinstance(value, str) else value
        try:
            return self.arguments.model_validate(values)
        except pydantic.ValidationError as error:
            faults = " ".join(f"{fault['loc'][0]}: {fault['msg']}." for fault in error.errors())
            raise InvalidInput(f"{faults} {self._usage}") from None

    @property
    def _usage(self) -> str:
        fields = self.arguments.model_fields.items()
        names = [f"{name} (required)" if field.is_required() else name for name, field in fields]
        return f"{self.name} takes {', '.join(names) or 'no arguments'}."


def in_thread(
    read: Callable[[ToolContext, ArgumentsT], Result],
) -> Callable[[ToolContext, ArgumentsT], Awaitable[Result]]:
    """A tool's `run`, from a function that reads files and so must stay off the event loop."""
    return lambda context, arguments: asyncio.to_thread(read, context, arguments)


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
