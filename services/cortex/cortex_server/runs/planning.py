"""Turns a request, its talent and the configuration into a job, or refuses it."""

import contextlib
import os
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path

from cortex.v1.event_pb2 import ModelSettings, Plan, ToolSpec, Turn
from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2 import Target
from cortex_common.errors import CortexError, InvalidInput, NotReady
from cortex_common.redaction import MASK, Redactor

from ..config.file import ConfigFile
from ..config.model import Config
from ..config.routing import Route, route
from ..config.targets import key_variables, model_for, target
from ..journal.days import find_segment
from ..journal.facets import list_facets
from ..journal.paths import Journal
from ..settings import CortexSettings
from ..talents.instructions import Scene, instructions, run_context
from ..talents.library import TalentLibrary
from ..talents.talent import BARE, Talent
from ..tools.builtin import BUILTIN
from . import attachments
from .validation import normalise


@dataclass(frozen=True)
class Job:
    """Everything decided about a run before it starts."""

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
                return self._target(provider, model_for(provider, self.route.tier, self.config))
        return None

    def _target(self, provider: str, model: str) -> Target:
        # Only the deployment's own variables may say where a key is sent.
        return target(provider, model, self.config, self.env, ChainMap(*self.env.maps[2:]))

    @property
    def tools(self) -> list[str]:
        return allowed_tools(self.talent, self.request, BUILTIN)


class Planner:
    def __init__(
        self, settings: CortexSettings, library: TalentLibrary, config: ConfigFile
    ) -> None:
        self._settings, self._library, self.config = settings, library, config
        self._process_env = _set_values(os.environ)

    def job(self, journal: Journal, request: Request) -> Job:
        """Takes `request` over, and changes it."""
        config = self.config.current()
        now = datetime.now(config.timezone)
        normalise(request, self._settings, now.date())
        talent = self._library.get(request.name or "default")
        _check_fit(talent, request)
        request.name = talent.name
        attachments.check(journal, request.attachments)
        layers = map(_set_values, (request.env, talent.env, config.env))
        env = ChainMap(*layers, self._process_env)
        request.env.update(dict.fromkeys(request.env, MASK))
        chosen = route(request, talent, config, env)
        if talent.type == "cogitate" and chosen.disabled:
            raise NotReady(
                f"name: the talent {talent.name!r} is disabled. Remove `disabled` from its "
                "frontmatter, or from its entry under providers.contexts."
            )
        if chosen.provider == "claude-code" and not request.facet:
            raise InvalidInput("facet: claude-code works in a facet's folder. Name the facet.")
        redactor = Redactor(_secrets(env, config))
        output_file = _output_file(journal, talent, request, f"{now:%Y%m%d}")
        return Job(journal, request, talent, chosen, config, env, redactor, output_file)

    def plan(self, job: Job) -> Plan:
        """What the model is told for the whole session."""
        shared = self._library.shared_prompt()
        generators = [talent for talent in self._library.all() if talent.type == "generate"]
        scene = _scene(job, generators)
        tools = [BUILTIN[name] for name in job.tools]
        return Plan(
            instructions=instructions(job.talent, shared, scene, job.request.system),
            tools=[
                ToolSpec(name=t.name, description=t.description, parameters_json=t.parameters_json)
                for t in tools
            ],
            settings=model_settings(job.talent, job.request),
        )


def opening_turn(job: Job) -> Turn:
    """The user's message, with the facts that change from run to run."""
    context = "" if job.talent.name == BARE else run_context(_scene(job, []))
    return Turn(
        role="user", text=job.request.prompt, context=context, attachments=job.request.attachments
    )


def allowed_tools(talent: Talent, request: Request, names: Iterable[str]) -> list[str]:
    if talent.type == "generate":
        return []
    if talent.tools is None:
        allowed = [name for name in names if name in BUILTIN and BUILTIN[name].read_only]
    else:
        allowed = [name for name in names if matches(name, talent.tools)]
    if request.HasField("tools"):
        allowed = [name for name in allowed if matches(name, request.tools.allow)]
    return allowed


def matches(name: str, globs: Iterable[str]) -> bool:
    return any(fnmatchcase(name, glob) for glob in globs)


def model_settings(talent: Talent, request: Request) -> ModelSettings:
    settings = ModelSettings(
        max_output_tokens=talent.max_output_tokens,
        thinking_budget=talent.thinking_budget,
        temperature=talent.temperature,
        output=_output_format(talent, request),
    )
    for field in ("max_output_tokens", "thinking_budget", "temperature"):
        if request.HasField(field):
            setattr(settings, field, getattr(request, field))
    if settings.output == "json":
        settings.schema_json = request.schema_json or talent.schema_json
    return settings


def _check_fit(talent: Talent, request: Request) -> None:
    if talent.refusal:
        raise NotReady(f"name: the talent {talent.name!r} cannot run. {talent.refusal}")
    if not (request.prompt.strip() or request.attachments):
        raise InvalidInput(f"prompt: it is empty. Say what the talent {talent.name!r} should do.")
    if talent.name == BARE and request.output_path:
        raise InvalidInput(
            "output_path: the talent 'generate' writes no file. Save its result yourself, or use "
            "another talent."
        )


def _output_format(talent: Talent, request: Request) -> str:
    if request.schema_json:
        return "json"
    by_path = "json" if request.output_path.endswith(".json") else "md"
    return request.output or talent.output or (by_path if request.output_path else "")


def _output_file(journal: Journal, talent: Talent, request: Request, today: str) -> Path | None:
    if request.output_path:
        return journal.check_output_path(request.output_path)
    if talent.name == BARE or not (request.output or talent.output):
        return None
    day, folder = request.day or today, None
    if request.segment and not request.span:
        segment = find_segment(journal, day, request.segment, request.stream)
        unmade = journal.day_dir(day) / request.stream / request.segment
        folder = segment.path if segment else unmade
    extension = _output_format(talent, request)
    path = journal.output_file(talent.name, extension, day, folder, request.facet)
    return journal.confine(path, "output")


def _scene(job: Job, generators: list[Talent]) -> Scene:
    request, config = job.request, job.config
    return Scene(
        identity=config.identity,
        agent_name=config.agent_name,
        now=datetime.now(config.timezone),
        facets=list_facets(job.journal),
        generators=generators,
        facet=request.facet,
        day=request.day,
        segment=request.segment,
        span=tuple(request.span),
        stream=request.stream,
    )


def _set_values(variables: Mapping[str, str]) -> dict[str, str]:
    """An empty value, as in a config template, must not hide a real one further down."""
    return {name: value for name, value in variables.items() if value.strip()}


def _secrets(env: "ChainMap[str, str]", config: Config) -> Iterable[str]:
    *declared, process = env.maps
    for layer in declared:
        yield from (v.strip() for name, v in layer.items() if not name.endswith("_BASE_URL"))
    yield from (process[name].strip() for name in key_variables(config) if name in process)
