"""Turns a request, its talent and the configuration into a job, or refuses it."""

import os
from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from cortex.v1.event_pb2 import ModelSettings, Plan, ToolSpec, Turn
from cortex.v1.request_pb2 import Handoff, Request
from cortex.v1.talents_pb2 import Problem
from cortex_common.errors import CortexError, InvalidInput, NotFound, NotReady, quoted, suggest
from cortex_common.redaction import MASK, Redactor, secrets_in

from ..config.file import ConfigFile
from ..config.model import Config
from ..config.targets import key_secrets, provider_names, set_values
from ..journal.facets import list_facets
from ..journal.paths import Journal
from ..talents.instructions import instructions, run_context
from ..talents.library import TalentLibrary
from ..talents.prompt_context import PromptContext
from ..talents.talent import BARE, Talent
from . import attachments
from .job import CLAUDE_CODE, Job, is_generator
from .output_file import check_output, output_file, output_format
from .session_route import Earlier, route_after
from .toolset import tool_secrets


class Planner:
    def __init__(self, library: TalentLibrary, config: ConfigFile) -> None:
        self._library, self._config = library, config
        self._process_env = set_values(os.environ)

    @property
    def config_problems(self) -> Sequence[Problem]:
        return self._config.problems

    def job(
        self,
        journal: Journal,
        request: Request,
        chain: Sequence[str],
        earlier: Earlier | None = None,
    ) -> Job:
        """Takes `request` over, and changes it. `chain` is the talents that handed off to it."""
        config = self._config.of(journal)
        now = datetime.now(config.timezone)
        talent = self._library.get(request.name or "default")
        _check_fit(talent, request)
        request.name = talent.name
        attachments.check(journal, request.attachments)
        if request.HasField("handoff"):
            self._check_handoff(request.handoff, config)
        talent_env = ChainMap(talent.env, *map(self._env_of, chain))
        layers = map(set_values, (request.env, talent_env, config.env))
        env = ChainMap(*layers, self._process_env)
        request.env.update(dict.fromkeys(request.env, MASK))
        chosen = route_after(earlier, request, talent, config, env)
        if chosen.disabled and not is_generator(talent, request):
            raise NotReady(
                f"name: the talent {talent.name!r} is disabled. Remove `disabled` from its "
                "frontmatter, or from its entry under providers.contexts."
            )
        if chosen.provider == CLAUDE_CODE and not request.facet:
            raise InvalidInput("facet: claude-code works in a facet's folder. Name the facet.")
        redactor = Redactor(_secrets(env, config))
        path = output_file(journal, talent, request, f"{now:%Y%m%d}")
        if path:
            check_output(journal, path, request)
        return Job(journal, request, talent, chosen, config, env, redactor, path)

    def has_talent(self, name: str) -> bool:
        try:
            self._library.get(name)
        except NotFound:
            return False
        return True

    def plan(self, job: Job, request: Request, tools: Sequence[ToolSpec], now: datetime) -> Plan:
        """What the model is told. `request` has the choices that last for the session."""
        talent, shared = job.talent, self._library.shared_prompt()
        generators = [other for other in self._library.all() if other.type == "generate"]
        settings = ModelSettings(
            max_output_tokens=talent.max_output_tokens,
            thinking_budget=talent.thinking_budget,
            temperature=talent.temperature,
            output=output_format(talent, request),
            schema_json=talent.schema_json,
        )
        override_settings(settings, request)
        context = replace(
            _prompt_context(request, job.config),
            now=now,
            facets=list_facets(job.journal),
            generators=generators,
        )
        text = instructions(talent, shared, context, request.system)
        return Plan(instructions=text, tools=tools, settings=settings)

    def _check_handoff(self, handoff: Handoff, config: Config) -> None:
        if handoff.use_id or not handoff.name:
            raise InvalidInput("handoff: give the next talent's name, and no use_id.")
        try:
            self._library.get(handoff.name)
            if handoff.provider and handoff.provider not in (names := provider_names(config)):
                hint = suggest(handoff.provider, names)
                raise InvalidInput(f"provider: {quoted(handoff.provider)} is not known.{hint}")
        except CortexError as error:
            raise type(error)(f"handoff.{error}") from None

    def _env_of(self, name: str) -> dict[str, str]:
        try:
            return self._library.get(name).env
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
    context = (
        "" if job.talent.name == BARE else run_context(_prompt_context(job.request, job.config))
    )
    text = job.request.prompt
    if source:
        # Beside the facts, the prompt reaches every part of a source that has to be split.
        context, text = "\n\n".join(filter(None, [context, text])), source
    elif job.is_generator and not text:
        text = "Do your task now."
    return Turn(role="user", text=text, context=context, attachments=job.request.attachments)


def _check_fit(talent: Talent, request: Request) -> None:
    if talent.refusal:
        raise NotReady(f"name: the talent {talent.name!r} cannot run. {talent.refusal}")
    asks = request.prompt.strip() or request.attachments or request.HasField("fork_from")
    if is_generator(talent, request):
        if not (asks or request.day):
            raise InvalidInput(f"day: {talent.name!r} reads a day. Name one, such as yesterday.")
    elif not asks:
        raise InvalidInput(f"prompt: it is empty. Say what the talent {talent.name!r} should do.")
    if talent.name == BARE and request.output_path:
        raise InvalidInput(
            "output_path: the talent 'generate' writes no file. Save its result yourself, or use "
            "another talent."
        )


def _prompt_context(request: Request, config: Config) -> PromptContext:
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


def _secrets(env: "ChainMap[str, str]", config: Config) -> Iterable[str]:
    for layer in env.maps[:-1]:
        yield from secrets_in(layer)
    yield from tool_secrets(config)
    yield from key_secrets(config, env.maps)
