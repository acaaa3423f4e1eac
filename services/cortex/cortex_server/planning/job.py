"""What has been decided about a run before it starts."""

import contextlib
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from cortex.v1.request_pb2 import Budget, Request
from cortex.v1.runner_pb2 import Target
from cortex_common.errors import CortexError
from cortex_common.redaction import Redactor

from ..config.model import Config
from ..config.targets import model_for, target
from ..journal.paths import Journal
from ..talents.talent import BARE, Talent
from ..tools.builtin import BUILTIN
from ..tools.memory import REMEMBER
from .routing import Route

CLAUDE_CODE = "claude-code"


@dataclass(frozen=True)
class Job:
    journal: Journal
    # As it is journaled: checked, normalised and without the values of `env`.
    request: Request
    talent: Talent
    route: Route
    config: Config
    # The request's, the talent's, journal.json's and the process's variables, in that order.
    env: "ChainMap[str, str]"
    redactor: Redactor
    output_file: Path | None

    def target(self) -> Target:
        return self._target(self.route.provider, self.route.model)

    def backup(self) -> Target | None:
        """The backup provider at the same tier, if it is set up."""
        with contextlib.suppress(CortexError):
            if provider := self.route.backup:
                model = self.route.backup_model or model_for(provider, self.route.tier, self.config)
                return self._target(provider, model)
        return None

    def _target(self, provider: str, model: str) -> Target:
        # Only the deployment's own variables may say where a key is sent.
        return target(provider, model, self.config, self.env, ChainMap(*self.env.maps[2:]))

    @property
    def is_generator(self) -> bool:
        """It works from the journal, unlike a bare call or a later message in its session."""
        return is_generator(self.talent, self.request)

    @property
    def request_env(self) -> Mapping[str, str]:
        return self.env.maps[0]

    @property
    def own_env(self) -> Mapping[str, str]:
        """What command tools get: the request's and the talent's variables."""
        return ChainMap(*self.env.maps[:2])

    @property
    def budget(self) -> Budget:
        budget = Budget()
        budget.MergeFrom(self.talent.budget)
        budget.MergeFrom(self.request.budget)
        return budget

    @property
    def tool_talent(self) -> Talent:
        """The talent, but Claude Code gets the tools that write files unless it lists its own."""
        if self.route.provider == CLAUDE_CODE and self.talent.tools is None:
            names = (name for name in BUILTIN if name != REMEMBER.name or self.talent.memory)
            return replace(self.talent, tools=tuple(names))
        return self.talent


def is_generator(talent: Talent, request: Request) -> bool:
    in_the_middle = request.HasField("fork_from") and not request.fork_from.from_start
    follows_up = request.session_id or (in_the_middle and request.prompt)
    return talent.type == "generate" and talent.name != BARE and not follows_up
