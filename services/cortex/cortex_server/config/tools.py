"""The `mcpServers` and `commands` of `config/journal.json`. Each entry stands or falls alone."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, ValidationError, field_validator, model_validator

from ..parsing.section import Flag, Section, SectionT, Variables
from .references import Unset, expanded

# What every provider takes as a tool's name.
TOOL_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,63}")
_Argument = Annotated[str, StringConstraints(strip_whitespace=False)]
_FIXES = {
    "tuple_type": 'write a list with one item for each word, like ["ls", "-l"]',
    "missing": "this key is required. Add it",
    "model_type": "write keys and values between { and }",
}


class Server(Section):
    """An MCP server. Keys that other applications write are ignored."""

    command: str = ""
    args: tuple[_Argument, ...] = ()
    env: Variables = Field(default={}, repr=False)
    cwd: str = ""
    url: str = Field(default="", repr=False)
    headers: Variables = Field(default={}, repr=False)
    type: str = ""
    disabled: Flag = False

    @model_validator(mode="after")
    def _is_reachable(self) -> Self:
        if self.disabled:
            return self
        if bool(self.command) == bool(self.url):
            raise ValueError("give either a command or a url")
        if self.url and not re.fullmatch(r"https?://[^\s/]\S*", self.url):
            raise ValueError("write the url in full, like http://127.0.0.1:8000/mcp")
        if self.url and self.type.lower() == "sse":
            raise ValueError("the SSE transport is not supported. Use the streamable HTTP address")
        if not all(re.fullmatch(r"[ -~]*", part) for pair in self.headers.items() for part in pair):
            raise ValueError("a header holds a line break or is not ASCII. Copy it again")
        _refuse_nul(self.command, self.cwd, *self.args)
        return self


class Command(Section):
    """A program that serves as a tool."""

    description: str = ""
    command: tuple[_Argument, ...]
    parameters: dict[str, Any] = Field(default={"type": "object", "properties": {}})
    read_only: Flag = False
    timeout_seconds: float | None = Field(default=None, gt=0)
    cwd: str = ""

    @field_validator("parameters")
    @classmethod
    def _is_schema(cls, schema: dict[str, Any]) -> dict[str, Any]:
        import jsonschema  # Slow to load, and most journals declare no command.

        kind: type[jsonschema.protocols.Validator] = jsonschema.Draft202012Validator
        try:
            if isinstance(schema.get("$schema"), str):
                kind = jsonschema.validators.validator_for(schema, kind)
            kind.check_schema(schema)
        except jsonschema.SchemaError as error:
            raise ValueError(f"not a JSON Schema at {error.json_path}: {error.message}") from None
        if schema.get("type", "object") != "object":
            raise ValueError('write a schema with "type": "object" and its "properties"')
        return {"type": "object", "properties": {}} | schema

    @model_validator(mode="after")
    def _is_runnable(self) -> Self:
        if not self.command or not self.command[0].strip():
            raise ValueError("start the command with a program")
        _refuse_nul(self.cwd, *self.command)
        names = list(self.parameters["properties"])
        if any(f"{{{name}}}" in self.command[0] for name in names):
            raise ValueError("a model may not choose the program. Put its name first in command")
        # Other braces are text, as in an awk script, so only a near miss counts as a slip.
        for word in re.findall(r"\{([\w-]+)\}", " ".join(self.command)):
            if word not in names and (near := difflib.get_close_matches(word, names, 1, 0.8)):
                raise ValueError(f"{{{word}}} is not a parameter. Write {{{near[0]}}}")
        return self


@dataclass
class DeclaredTools:
    servers: dict[str, Server] = field(default_factory=dict)
    commands: dict[str, Command] = field(default_factory=dict)
    # What is wrong with each entry that was left out, by its section and its name.
    problems: dict[tuple[str, str], str] = field(default_factory=dict)
    # Those that the servers refer to, by name.
    variables: dict[str, str] = field(default_factory=dict, repr=False)

    def _expand(self, entries: object, variables: Mapping[str, str]) -> object:
        if not isinstance(entries, dict):
            return entries
        good = {}
        for name, entry in entries.items():
            try:
                good[name] = expanded(entry, variables, self.variables)
            except Unset as unset:
                if str(entry.get("disabled")).lower() != "true":
                    self.problems["mcpServers", name] = f"mcpServers.{name[:60]}.{unset}"
        return good

    def _read(self, section: str, entries: object, model: type[SectionT]) -> dict[str, SectionT]:
        if not isinstance(entries, dict):
            self.problems[section, ""] = f"{section}: write names and entries between {{ and }}."
            return {}
        good = {}
        for name, entry in sorted(entries.items()):
            try:
                if entry is not None:
                    good[name] = model.model_validate(entry)
            except ValidationError as invalid:
                error = invalid.errors()[0]
                where = ".".join(str(key)[:60] for key in (section, name, *error["loc"]))
                fix = _FIXES.get(error["type"], error["msg"].removeprefix("Value error, "))
                self.problems[section, name] = f"{where}: {fix}."
        return good


def declared_tools(
    servers: object, commands: object, variables: Mapping[str, str]
) -> DeclaredTools:
    found = DeclaredTools()
    read = found._read("mcpServers", found._expand(servers, variables), Server)
    found.servers = {name: server for name, server in read.items() if not server.disabled}
    for name, command in found._read("commands", commands, Command).items():
        # Two underscores mark the tools of MCP servers.
        if TOOL_NAME.fullmatch(name) and "__" not in name:
            found.commands[name] = command
        else:
            found.problems["commands", name] = (
                f"commands.{name[:60]}: rename it. Start with a letter, and use up to 64 letters, "
                "digits, hyphens and single underscores."
            )
    return found


def _refuse_nul(*words: str) -> None:
    if any("\0" in word for word in words):
        raise ValueError("a command cannot hold a NUL character. Remove it")
