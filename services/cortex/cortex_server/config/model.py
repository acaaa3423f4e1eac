"""The sections of `config/journal.json` that Cortex reads. It ignores all others."""

import contextlib
import functools
import os
import re
import zoneinfo
from collections import ChainMap
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import tzlocal
from pydantic import BeforeValidator, Field, field_validator, model_validator

from cortex_common.urls import is_http_url

from ..parsing.section import Flag, Section, Tier, Variables, Word, without_nulls
from .tools import DeclaredTools, declared_tools

_Sparse = BeforeValidator(without_nulls)


class Choice(Section):
    """What one level of routing sets."""

    provider: Word = ""
    tier: Tier | None = None
    model: str = ""
    backup: Word = ""
    disabled: Flag | None = None


class Endpoint(Section):
    """An OpenAI-compatible server."""

    base_url: str = Field(repr=False)
    env_key: str = ""

    @field_validator("base_url")
    @classmethod
    def _is_url(cls, url: str) -> str:
        if not is_http_url(url):
            raise ValueError("write a whole address, like http://127.0.0.1:8000/v1")
        return url

    @field_validator("env_key")
    @classmethod
    def _is_name(cls, name: str) -> str:
        # The name is shown in errors, so a key that was pasted here must not pass for one.
        looks_random = re.search(r"(?=[^_]*[0-9])(?=[^_]*[a-z])[^_]{20}", name[:200])
        if looks_random or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
            raise ValueError("write a variable's name, like MY_API_KEY, and put the key in env")
        return name


class Transcriber(Section):
    """What turns speech into text: `openai`, or an endpoint."""

    provider: Word = ""
    model: str = ""


class Providers(Section):
    generate: Choice = Choice()
    cogitate: Choice = Choice()
    default: Choice = Choice()
    transcribe: Transcriber = Transcriber()
    contexts: Annotated[dict[Word, Choice], _Sparse] = Field(default={})
    models: Annotated[dict[Word, Annotated[dict[Tier, str], _Sparse]], _Sparse] = Field(default={})
    endpoints: Annotated[dict[Word, Endpoint], _Sparse] = Field(default={})
    concurrency: Annotated[dict[Word, Annotated[int, Field(ge=0, le=2**31 - 1)]], _Sparse] = Field(
        default={}
    )
    traits: Annotated[dict[str, dict[Word, Any]], _Sparse] = Field(default={})


class Pronouns(Section):
    subject: str = "they"
    object: str = "them"
    possessive: str = "their"
    reflexive: str = "themselves"


class Identity(Section):
    name: str = ""
    preferred: str = ""
    bio: str = ""
    timezone: str = ""
    pronouns: Pronouns = Pronouns()

    @field_validator("pronouns", mode="before")
    @classmethod
    def _from_slashes(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        words = [word.strip() for word in value.split("/")]
        usual = {"she": ["her", "her", "herself"], "he": ["him", "his", "himself"]}
        words += usual.get(words[0].lower(), [])[len(words) - 1 :]
        return dict(zip(Pronouns.model_fields, words, strict=False))


class Agent(Section):
    name: str = "Cortex"


class Watch(Section):
    """A folder that is kept in step. Its path alone may stand for it."""

    path: str
    facet: str = ""
    stream: str = ""
    date_order: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value


class Imports(Section):
    watch: tuple[Watch, ...] = ()

    @field_validator("watch", mode="before")
    @classmethod
    def _from_one(cls, value: object) -> object:
        return [value] if isinstance(value, str | dict) else value


class Config(Section):
    env: Variables = Field(default={}, repr=False)
    providers: Providers = Providers()
    identity: Identity = Identity()
    agent: Agent = Agent()
    # Another program may have a setting of its own under this name.
    imports: Annotated[Imports, BeforeValidator(lambda v: v if isinstance(v, dict) else {})] = (
        Imports()
    )
    # Checked entry by entry in `tools`, so that a broken one does not spoil the file.
    mcp_servers: Any = Field(default={}, repr=False)
    commands: Any = Field(default={}, repr=False)

    @functools.cached_property
    def tools(self) -> DeclaredTools:
        return declared_tools(self.mcp_servers, self.commands, ChainMap(self.env, os.environ))

    @property
    def agent_name(self) -> str:
        return self.agent.name

    @functools.cached_property
    def timezone(self) -> ZoneInfo:
        """The identity's, else the machine's."""
        return find_zone(self.identity.timezone) or _machine_zone()

    def __repr__(self) -> str:
        # The default would show the sections that are not Cortex's, and some are secret.
        return "Config(…)"

    __str__ = __repr__


def find_zone(name: str) -> ZoneInfo | None:
    """The zone of that name, in any letter case."""
    if not name:
        return None
    with contextlib.suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    folded = name.replace(" ", "_").lower()
    return next((ZoneInfo(z) for z in zoneinfo.available_timezones() if z.lower() == folded), None)


def _machine_zone() -> ZoneInfo:
    try:
        return tzlocal.get_localzone()
    except (KeyError, ValueError, OSError):
        return ZoneInfo("UTC")
