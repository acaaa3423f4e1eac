"""One model call: a transcript in, a turn out, and the events along the way."""

import time
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial

import structlog

from cortex.v1.event_pb2 import Event, Fallback, Info, Thinking, ToolCall, Turn
from cortex.v1.runner_pb2 import Assignment, Target
from cortex_common.errors import quoted
from cortex_common.text import scrub
from cortex_common.urls import is_http_url
from cortex_runner import providers, spans
from cortex_runner.cleaning import Cleaner
from cortex_runner.json_text import dump, load
from cortex_runner.limits import Limits
from cortex_runner.link import Link
from cortex_runner.model.live_text import LiveText, QuietText
from cortex_runner.model.retries import with_retries
from cortex_runner.transcript import Transcript
from cortex_runner.wire import prices
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, Listener, Message, Prompt, Tool
from cortex_runner.wire.traits import parse_traits, split_suffix, thinking_wish

NO_PARAMETERS = {"type": "object", "properties": {}}

log = structlog.get_logger()


class Model:
    def __init__(self, assignment: Assignment, link: Link, cleaner: Cleaner) -> None:
        self._assignment = assignment
        self._limits = Limits.of(assignment)
        self._link = link
        self._cleaner = cleaner
        self._deadline = time.monotonic() + self._limits.seconds_left
        self._live: LiveText | None = None

    async def respond(self, transcript: Transcript) -> Turn:
        """The next turn of the conversation."""
        return await self._with_backup(partial(self._respond, transcript), transcript)

    async def aside(self, instructions: str, question: str, transcript: Transcript) -> Turn:
        """A plain answer to a question that is no part of the conversation, and is not shown."""
        attempt = partial(self._aside, instructions, question, transcript)
        return await self._with_backup(attempt, transcript)

    async def _with_backup(
        self, attempt: Callable[[], Awaitable[Turn]], transcript: Transcript
    ) -> Turn:
        """Try the run's model and, once that has failed, its backup."""
        try:
            return await attempt()
        except ProviderError as error:
            if not (error.calls_for_backup and self._has_backup(transcript)):
                raise
            transcript.fallback = Fallback(
                original_provider=self._assignment.target.provider,
                backup_provider=self._assignment.backup.provider,
                error=self.explain(error, transcript),
            )
        self.withdraw_text()
        self._link.emit(Event(fallback=transcript.fallback))
        return await attempt()

    def explain(self, error: ProviderError, transcript: Transcript) -> str:
        """The cause and the fix, for both providers if the backup failed too."""
        explanation = self._cleaner.text(error.explain(self.target(transcript)))
        if transcript.fallback and self._assignment.HasField("backup"):
            return f"{transcript.fallback.error} The backup failed too. {explanation}"
        return explanation

    def _has_backup(self, transcript: Transcript) -> bool:
        return self._assignment.HasField("backup") and not transcript.fallback

    def target(self, transcript: Transcript) -> Target:
        fell_back = transcript.fallback and self._assignment.HasField("backup")
        return self._assignment.backup if fell_back else self._assignment.target

    async def _respond(self, transcript: Transcript) -> Turn:
        target, began = self.target(transcript), time.monotonic()
        provider = await provider_for(target)
        prompt = build_prompt(self._assignment, target, transcript)
        live = self._live = LiveText(self._link, self._cleaner)
        answer = await self._call_with_retries(provider.respond, prompt, live, transcript)
        turn = self._turn(answer, target, transcript)
        live.settle(turn.text)
        if summary := self._cleaner.text(answer.thinking).strip():
            self._link.emit(Event(thinking=Thinking(summary=summary, model=target.model)))
        self._link.emit(Event(turn=turn))
        self._live = None
        log.debug("model answered", model=target.model, ms=round((time.monotonic() - began) * 1000))
        return turn

    async def _aside(self, instructions: str, question: str, transcript: Transcript) -> Turn:
        target = self.target(transcript)
        provider, traits = await provider_for(target), parse_traits(target.traits_json)
        model, _ = split_suffix(target.model, traits)
        prompt = Prompt(target, model, traits, instructions, [Message("user", question)])

        async def respond(attempt: Prompt, listener: Listener) -> Answer:
            answer = await provider.respond(attempt, listener)
            if answer.finish_reason == "content_filter" or not answer.text.strip():
                raise ProviderError("bad_response", "asked for a summary, it gave none")
            return answer

        quiet = QuietText(self._link, self._cleaner)
        answer = await self._call_with_retries(respond, prompt, quiet, transcript)
        text = self._cleaner.text(answer.text).strip()
        return Turn(text=text, usage=answer.usage, provider=target.provider, model=target.model)

    async def _call_with_retries(
        self,
        respond: Callable[[Prompt, Listener], Awaitable[Answer]],
        prompt: Prompt,
        live: LiveText,
        transcript: Transcript,
    ) -> Answer:
        """The answer, after any retries, with its usage totalled and priced."""

        async def call(attempt: Prompt) -> Answer:
            async with live.listening(self._limits.silence_seconds):
                return await respond(attempt, live)

        def announce(message: str) -> None:
            live.restart()
            self._link.emit(Event(info=Info(message=self._cleaner.text(message))))

        async def priced() -> Answer:
            has_backup = self._has_backup(transcript)
            answer = await with_retries(
                call, prompt, announce, deadline=self._deadline, has_backup=has_backup
            )
            answer.usage.total_tokens = answer.usage.input_tokens + answer.usage.output_tokens
            await prices.add_cost(answer.usage, prompt.target.provider, prompt.model)
            return answer

        return await spans.chat(prompt, priced)

    def withdraw_text(self) -> None:
        """Take back what has been shown of a turn that will not be finished."""
        if self._live:
            self._live.restart()

    def partial_text(self) -> str:
        """What the model had written of a turn that it did not finish."""
        return self._live.text_so_far() if self._live else ""

    def _turn(self, answer: Answer, target: Target, transcript: Transcript) -> Turn:
        calling = answer.calls and answer.finish_reason == "stop"
        turn = Turn(
            role="assistant",
            text=self._cleaner.text(answer.text),
            usage=answer.usage,
            provider=target.provider,
            model=target.model,
            finish_reason="tool_calls" if calling else answer.finish_reason,
        )
        turn.tool_calls.extend(
            ToolCall(
                call_id=transcript.claim_id(call.id),
                tool=self._cleaner.text(call.name),
                args_json=self._cleaner.arguments(call.args_json),
            )
            for call in answer.calls
        )
        blocks_json = scrub(dump(answer.blocks)) if answer.blocks else ""
        said = (blocks_json, answer.text, answer.thinking, *(c.args_json for c in answer.calls))
        # Redacting a block would void its signature, so such a turn is replayed from its text.
        if not any(map(self._cleaner.has_secret, said)):
            turn.blocks_json = blocks_json
        return turn


async def provider_for(target: Target) -> providers.ProviderModule:
    if not (target.api_key.isascii() and target.api_key.isprintable()):
        raise ProviderError("auth", "the key holds a line break or another stray character")
    if target.base_url and not is_http_url(target.base_url):
        raise ProviderError("bad_url", f"the base URL {quoted(target.base_url)} is not valid")
    return await providers.load(target.api)


def build_prompt(assignment: Assignment, target: Target, transcript: Transcript) -> Prompt:
    plan, settings = assignment.plan, assignment.plan.settings
    traits = parse_traits(target.traits_json)
    model, suffix = split_suffix(target.model, traits)
    budget = settings.thinking_budget if settings.HasField("thinking_budget") else None
    effort, budget = thinking_wish(suffix, budget)
    most = settings.max_output_tokens
    schema = load(settings.schema_json or "null")
    return Prompt(
        target=target,
        model=model,
        traits=traits,
        instructions=plan.instructions,
        messages=transcript.messages(target, Limits.of(assignment).max_json_depth),
        tools=[_tool(spec.name, spec.description, spec.parameters_json) for spec in plan.tools],
        cache_key=assignment.session_id,
        max_output_tokens=min(most, traits.max_output_tokens or most) or None,
        temperature=settings.temperature if settings.HasField("temperature") else None,
        effort=effort,
        thinking_budget=budget,
        wants_json=settings.output == "json" or bool(settings.schema_json),
        schema=schema if schema and isinstance(schema, dict) else None,
    )


@lru_cache(maxsize=1024)
def _tool(name: str, description: str, parameters_json: str) -> Tool:
    return Tool(name, description, NO_PARAMETERS | load(parameters_json or "{}"))
