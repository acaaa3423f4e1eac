"""Turns a request, its talent and the configuration into a job, or refuses it."""

import contextlib
import difflib
import hashlib
import os
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from cortex.v1.event_pb2 import ModelSettings, Plan, ToolSpec, Turn
from cortex.v1.request_pb2 import Budget, Handoff, Request
from cortex.v1.runner_pb2 import Target
from cortex_common.errors import CortexError, InvalidInput, NotFound, NotReady, quoted, suggest
from cortex_common.redaction import MASK, Redactor, is_secret

from ..config.file import ConfigFile
from ..config.model import Config
from ..config.targets import key_variables, model_for, provider_names, target
from ..journal.days import find_segment
from ..journal.facets import list_facets
from ..journal.paths import Journal
from ..journal.transcripts import form_of
from ..talents.instructions import PromptContext, instructions, run_context
from ..talents.library import TalentLibrary
from ..talents.talent import BARE, Talent
from ..tools.builtin import BUILTIN
from ..tools.memory import REMEMBER
from . import attachments
from .routing import Route, route
from .toolset import tool_secrets

CLAUDE_CODE = "claude-code"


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
    def is_generator(self) -> bool:
        """It works from the journal, unlike a bare call or a later message in its session."""
        return _is_generator(self.talent, self.request)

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


class Planner:
    def __init__(self, library: TalentLibrary, config: ConfigFile) -> None:
        self.library, self.config = library, config
        self._process_env = _set_values(os.environ)

    def job(self, journal: Journal, request: Request, chain: Sequence[str]) -> Job:
        """Takes `request` over, and changes it. `chain` is the talents that handed off to it."""
        config = self.config.of(journal)
        now = datetime.now(config.timezone)
        talent = self.library.get(request.name or "default")
        _check_fit(talent, request)
        request.name = talent.name
        attachments.check(journal, request.attachments)
        if request.HasField("handoff"):
            self._check_handoff(request.handoff, config)
        talent_env = ChainMap(talent.env, *map(self._env_of, chain))
        layers = map(_set_values, (request.env, talent_env, config.env))
        env = ChainMap(*layers, self._process_env)
        request.env.update(dict.fromkeys(request.env, MASK))
        chosen = route(request, talent, config, env)
        if chosen.disabled and not _is_generator(talent, request):
            raise NotReady(
                f"name: the talent {talent.name!r} is disabled. Remove `disabled` from its "
                "frontmatter, or from its entry under providers.contexts."
            )
        if chosen.provider == CLAUDE_CODE and not request.facet:
            raise InvalidInput("facet: claude-code works in a facet's folder. Name the facet.")
        redactor = Redactor(_secrets(env, config))
        output_file = _output_file(journal, talent, request, f"{now:%Y%m%d}")
        if output_file:
            _check_output(journal, output_file, request)
        return Job(journal, request, talent, chosen, config, env, redactor, output_file)

    def plan(self, job: Job, tools: Sequence[ToolSpec]) -> Plan:
        """What the model is told for the whole session."""
        talent, shared = job.talent, self.library.shared_prompt()
        generators = [other for other in self.library.all() if other.type == "generate"]
        settings = ModelSettings(
            max_output_tokens=talent.max_output_tokens,
            thinking_budget=talent.thinking_budget,
            temperature=talent.temperature,
            output=_output_format(talent, job.request),
            schema_json=talent.schema_json,
        )
        override_settings(settings, job.request)
        context = replace(
            _prompt_context(job), facets=list_facets(job.journal), generators=generators
        )
        text = instructions(talent, shared, context, job.request.system)
        return Plan(instructions=text, tools=tools, settings=settings)

    def _check_handoff(self, handoff: Handoff, config: Config) -> None:
        if handoff.use_id or not handoff.name:
            raise InvalidInput("handoff: give the next talent's name, and no use_id.")
        try:
            self.library.get(handoff.name)
            if handoff.provider and handoff.provider not in (names := provider_names(config)):
                hint = suggest(handoff.provider, names)
                raise InvalidInput(f"provider: {quoted(handoff.provider)} is not known.{hint}")
        except CortexError as error:
            raise type(error)(f"handoff.{error}") from None

    def _env_of(self, name: str) -> dict[str, str]:
        try:
            return self.library.get(name).env
        except CortexError:
            return {}


def override_settings(settings: ModelSettings, request: Request) -> None:
    for field in ("max_output_tokens", "thinking_budget", "temperature"):
        if request.HasField(field):
            setattr(settings, field, getattr(request, field))
    settings.output = "json" if request.schema_json else request.output or settings.output
    schema = request.schema_json or settings.schema_json
    settings.schema_json = schema if settings.output == "json" else ""


def opening_turn(job: Job, source: str) -> Turn:
    """The user's message, or a generator's `source`, with the facts that change by the run."""
    context = "" if job.talent.name == BARE else run_context(_prompt_context(job))
    text = job.request.prompt
    if source:
        # Beside the facts, the prompt reaches every part of a source that has to be split.
        context, text = "\n\n".join(filter(None, [context, text])), source
    elif job.is_generator and not text:
        text = "Do your task now."
    return Turn(role="user", text=text, context=context, attachments=job.request.attachments)


def _is_generator(talent: Talent, request: Request) -> bool:
    follows_up = request.session_id or (request.HasField("fork_from") and request.prompt)
    return talent.type == "generate" and talent.name != BARE and not follows_up


def _check_fit(talent: Talent, request: Request) -> None:
    if talent.refusal:
        raise NotReady(f"name: the talent {talent.name!r} cannot run. {talent.refusal}")
    asks = request.prompt.strip() or request.attachments or request.HasField("fork_from")
    if _is_generator(talent, request):
        if not (asks or request.day):
            raise InvalidInput(f"day: {talent.name!r} reads a day. Name one, such as yesterday.")
    elif not asks:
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
    follows_up = talent.type == "generate" and request.session_id
    wanted = not follows_up and (request.output or talent.output)
    if not wanted or talent.name == BARE or request.HasField("fork_from"):
        return None
    day, folder = request.day or today, None
    if request.segment and not request.span:
        segment = find_segment(journal, day, request.segment, request.stream)
        unmade = journal.day_dir(day) / request.stream / request.segment
        folder = segment.path if segment else unmade
    extension = _output_format(talent, request)
    if span := sorted(set(request.span)):
        # In the day's own file, a part of the day would pass for the whole.
        extension = (
            f"{span[0]}.{hashlib.sha256(' '.join(span).encode()).hexdigest()[:8]}.{extension}"
        )
    path = journal.output_file(talent.name, extension, day, folder, request.facet)
    return journal.confine(path, "output")


def _check_output(journal: Journal, path: Path, request: Request) -> None:
    name = path.name.lower()
    if form_of(name) or name == "facet.json" or name.endswith(".jsonl"):
        raise InvalidInput(
            f"output_path: {quoted(path.name)} is named like the journal's own material, which an "
            "output must not replace. Choose another name, ending in .md or .json."
        )
    if request.facet and not journal.facet_dir(request.facet).is_dir():
        slugs = [facet.slug for facet in list_facets(journal)]
        if difflib.get_close_matches(request.facet.lower(), slugs):
            hint = suggest(request.facet, slugs)
            raise NotFound(
                f"facet: there is no facet {quoted(request.facet)}.{hint} If it is a new one, add "
                "it with `cortex facets add`."
            )


def _prompt_context(job: Job) -> PromptContext:
    request, config = job.request, job.config
    return PromptContext(
        identity=config.identity,
        agent_name=config.agent_name,
        now=datetime.now(config.timezone),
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
        yield from (value.strip() for name, value in layer.items() if is_secret(name, value))
    yield from tool_secrets(config)
    yield from (process[name].strip() for name in key_variables(config) if name in process)
