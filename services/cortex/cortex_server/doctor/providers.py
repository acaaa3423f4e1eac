"""Decides which providers, models and keys to try. It calls nothing."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2 import CheckResponse, Target
from cortex.v1.settings_pb2 import Finding
from cortex_common.errors import CortexError, InvalidInput, quoted, some_of, suggest

from ..config.model import Config
from ..config.targets import (
    is_set_up,
    model_for,
    only_transcribes,
    provider_names,
    set_values,
    target,
)
from ..planning.routing import DEFAULT_TIER, OFFLINE, route
from ..talents.talent import Talent
from .files import CONFIG
from .privacy import leaving_warning


@dataclass
class Trial:
    """One model with one key, or the reason why it cannot be tried."""

    provider: str
    # Empty for an endpoint whose models only requests name.
    model: str
    target: Target | None
    refusal: str
    talents: list[str] = field(default_factory=list)
    backup_of: list[str] = field(default_factory=list)
    # For a default model, which a local server may lack.
    tier: int = DEFAULT_TIER
    other_model: str = ""
    is_default_model: bool = True

    def finding(self, checked: CheckResponse) -> Finding:
        status = "error" if checked.problem else "warning" if checked.warnings else "ok"
        message = checked.problem or " ".join(
            [*(checked.warnings or ["It answers."]), *checked.facts]
        )
        if self.talents:
            message += f" Used by {some_of(self.talents, 3)}."
        if self.backup_of:
            message += f" The backup for {some_of(self.backup_of, 3)}."
        subject = f"{self.provider} {self.model}".strip()
        return Finding(area="provider", subject=subject, status=status, message=message)


class Survey:
    """What routing would use for each talent, then every other provider that is set up.

    With `only`, it is that provider alone, set up or not.
    """

    def __init__(
        self, config: Config, talents: Sequence[Talent], process: Mapping[str, str], only: str = ""
    ):
        self._config = config
        self._trusted = ChainMap(set_values(config.env), set_values(process))
        self._trials: dict[tuple[str, str, str, str], Trial] = {}
        # Talents that get no model, by the status and message of the finding about them.
        self._unserved: dict[tuple[str, str], list[str]] = {}
        for talent in talents:
            if not talent.refusal:
                self._follow(talent)
        tried = {trial.provider for trial in self._trials.values()}
        tried |= {name for name in config.providers.endpoints if only_transcribes(name, config)}
        others = (n for n in provider_names(config) if is_set_up(n, config, self._trusted))
        for name in [only] if only else [name for name in others if name not in tried]:
            self._trial(name, self._usual_model(name), self._trusted)

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def replace(self, trial: Trial, model: str) -> None:
        """Try another model of the same provider in its place."""
        if model != trial.model:
            self._trials = {key: kept for key, kept in self._trials.items() if kept is not trial}
            other = self._trial(trial.provider, model, self._trusted)
            other.talents += trial.talents
            other.backup_of += trial.backup_of

    def findings(self) -> Iterator[Finding]:
        """What is wrong with the routing itself."""
        for (status, message), names in self._unserved.items():
            message += f" This affects {some_of(names, 3)}."
            yield Finding(area="provider", subject="routing", status=status, message=message)
        if warning := leaving_warning(self._config, self._trusted):
            yield Finding(area="provider", subject="routing", status="warning", message=warning)
        providers, known = self._config.providers, provider_names(self._config)
        choices = [providers.generate, providers.cogitate, providers.default]
        backups = {choice.backup for choice in (*choices, *providers.contexts.values())}
        for name in sorted(backups - {"", *known}):
            message = f"The backup {quoted(name)} in {CONFIG} is not a known provider."
            message += suggest(name, known)
            yield Finding(area="provider", subject="routing", status="error", message=message)

    def _follow(self, talent: Talent) -> None:
        env = self._trusted.new_child(set_values(talent.env))
        try:
            chosen = route(Request(), talent, self._config, env)
            if chosen.disabled:
                return
            if chosen.provider == OFFLINE:
                self._unserved.setdefault(("warning", _NO_MODEL), []).append(talent.name)
                return
            trial = self._trial(chosen.provider, chosen.model, env)
            trial.talents.append(talent.name)
            trial.tier, trial.other_model = chosen.tier, chosen.other_model
            trial.is_default_model &= chosen.is_default_model
            if chosen.backup:
                model = model_for(chosen.backup, chosen.tier, self._config)
                self._trial(chosen.backup, model, env).backup_of.append(talent.name)
        except CortexError as error:
            self._unserved.setdefault(("error", str(error)), []).append(talent.name)

    def _trial(self, provider: str, model: str, env: Mapping[str, str]) -> Trial:
        found, refusal = None, ""
        try:
            found = target(provider, model, self._config, env, self._trusted)
        except CortexError as error:
            refusal = str(error).removeprefix("provider: ")
        key = provider, model, found.api_key if found else "", refusal
        return self._trials.setdefault(key, Trial(provider, model, found, refusal))

    def _usual_model(self, name: str) -> str:
        try:
            return model_for(name, DEFAULT_TIER, self._config)
        except InvalidInput:
            return ""


_NO_MODEL = (
    "The offline provider answers, and it has no model. To use one, add a key, such as "
    '"env": {"ANTHROPIC_API_KEY": "..."}, to config/journal.json, or set providers.default there.'
    ' For a local model, that is {"provider": "ollama"}.'
)
