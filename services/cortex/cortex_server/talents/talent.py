"""A talent: what its file says, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from cortex.v1.request_pb2 import Budget, Handoff
from cortex.v1.talents_pb2 import Problem

from ..parsing.document import Document

# The talent that is a bare model call.
BARE = "generate"

Need = bool | Literal["required"]


@dataclass(frozen=True)
class Load:
    """Which sources a generator reads. Without a "required" one, its run is skipped."""

    transcripts: Need = True
    percepts: Need = True
    # Earlier outputs of each segment: all of them, or by talent name.
    talents: Need | Mapping[str, Need] = False


@dataclass(frozen=True)
class Talent:
    """Shared between runs, so copy `budget`, `handoff` and `env` before changing them."""

    name: str
    path: Path
    body: str = ""
    type: Literal["cogitate", "generate"] = "cogitate"
    title: str = ""
    description: str = ""
    color: str = ""
    label: str = ""
    group: str = ""
    output: Literal["md", "json", ""] = ""
    schema_json: str = ""
    # Names or globs. None stands for the read-only built-in tools.
    tools: tuple[str, ...] | None = None
    approve: tuple[str, ...] = ()
    tier: int | None = None
    provider: str = ""
    model: str = ""
    max_output_tokens: int | None = None
    thinking_budget: int | None = None
    temperature: float | None = None
    budget: Budget = field(default_factory=Budget)
    schedule: str = ""
    priority: int | None = None
    multi_facet: bool = False
    always: bool = False
    disabled: bool = False
    env: dict[str, str] = field(default_factory=dict, repr=False)
    handoff: Handoff | None = None
    # The talents that the model may choose to hand off to.
    handoff_choices: tuple[str, ...] = ()
    load: Load = Load()
    memory: bool = False
    allow_repeats: bool = False
    # What is wrong with the file as it stands, even when an earlier version is in use.
    problems: tuple[Problem, ...] = ()
    # Why it can be neither run nor scheduled. Empty if it can.
    refusal: str = ""
    # Knows the file and line of each key, for problems that are found later.
    frontmatter: Document | None = field(default=None, repr=False, compare=False)

    @property
    def context(self) -> str:
        """Its key in `providers.contexts`."""
        app, _, stem = self.name.rpartition(":")
        return f"talent.{app or 'system'}.{stem}"
