"""One model call: a transcript in, a turn out, and the events along the way."""

import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import structlog

from cortex.v1.event_pb2 import Event, Fallback, Thinking, Turn
from cortex.v1.runner_pb2 import Assignment, Target
from cortex_common.events import add_usage
from cortex_runner import spans
from cortex_runner.cleaning import Cleaner
from cortex_runner.history import omissions
from cortex_runner.history.sendable import Sendable, sendable
from cortex_runner.history.steps import prompt_index
from cortex_runner.history.transcript import Transcript
from cortex_runner.limits import Limits
from cortex_runner.link import Link
from cortex_runner.model import answers
from cortex_runner.model.line import RunTime
from cortex_runner.model.live_text import LiveText, QuietText
from cortex_runner.model.prompting import build_prompt, plain_prompt, reader_for, refused_tool
from cortex_runner.model.reaching import as_served, provider_for, with_traits
from cortex_runner.model.retreat import Retreat, fault_in
from cortex_runner.model.retries import with_retries
from cortex_runner.model.turns import as_turn
from cortex_runner.wire import prices
from cortex_runner.wire.errors import SEEING_MODEL, ProviderError
from cortex_runner.wire.messages import Answer, Prompt
from cortex_runner.wire.think_tags import OPEN_APIS, WithoutThinking
from cortex_runner.wire.traits import parse_traits
from cortex_runner.wire.wordings import NO_TOOLS

_FEWEST_BYTES_A_TOKEN = 3

log = structlog.get_logger()


class Model:
    def __init__(self, assignment: Assignment, link: Link, cleaner: Cleaner) -> None:
        self._assignment = assignment
        self._limits = Limits.of(assignment)
        self._link = link
        self._cleaner = cleaner
        self.time = RunTime(self._limits.seconds_left, link)
        self._live: LiveText | None = None
        # What has been learnt of the model in use. The backup starts afresh.
        self._served: Target | None = None
        self._refused_tools: set[str] = set()

    async def respond(self, transcript: Transcript) -> Turn:
        """The next turn of the conversation."""
        return await self._with_backup(partial(self._respond, transcript), transcript)

    async def aside(
        self, instructions: str, question: str, enough_bytes: int, transcript: Transcript
    ) -> Turn:
        """A plain answer to a question that is no part of the conversation, and is not shown.

        One that is cut short will do if it has `enough_bytes`.
        """
        attempt = partial(self._aside, instructions, question, enough_bytes, transcript)
        return await self._with_backup(attempt, transcript)

    async def target(self, transcript: Transcript) -> Target:
        """The model in use, with what is known of it."""
        self._served = self._served or await as_served(self._assigned(transcript))
        return self._served

    async def history(self, transcript: Transcript, more: Sequence[Event] = ()) -> Sendable:
        reader = reader_for(await self.target(transcript), self._limits)
        return sendable([*transcript.events, *more], reader)

    def leave_out(self, record: Event, transcript: Transcript) -> None:
        record.info.message = self._cleaner.text(record.info.message)
        self._link.emit(record)
        transcript.record(record)

    async def answers_at_all(self, transcript: Transcript) -> bool:
        """Tells a fault of the server or the settings from one of what was sent."""
        with suppress(ProviderError):
            prompt = plain_prompt(await self.target(transcript), "", omissions.HARMLESS)
            await self._call(prompt, QuietText(self._link, self._cleaner), transcript, once=True)
            return True
        return False

    def explain(self, error: ProviderError, transcript: Transcript) -> str:
        """The cause and the fix, for both providers if the backup failed too."""
        explanation = self._cleaner.text(error.explain(self._assigned(transcript)))
        if transcript.fallback and self._assignment.HasField("backup"):
            return f"{transcript.fallback.error} The backup failed too. {explanation}"
        return explanation

    def withdraw_text(self) -> None:
        """Take back what has been shown of a turn that will not be finished."""
        if self._live:
            self._live.restart()

    def partial_text(self) -> str:
        """What the model had written of a turn that it did not finish."""
        return self._live.text_so_far() if self._live else ""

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
        self._served, self._refused_tools = None, set()
        self._link.emit(Event(fallback=transcript.fallback))
        return await attempt()

    def _has_backup(self, transcript: Transcript) -> bool:
        return self._assignment.HasField("backup") and not transcript.fallback

    def _assigned(self, transcript: Transcript) -> Target:
        fell_back = transcript.fallback and self._assignment.HasField("backup")
        return self._assignment.backup if fell_back else self._assignment.target

    async def _respond(self, transcript: Transcript) -> Turn:
        target, began = await self.target(transcript), time.monotonic()
        live = self._live = LiveText(self._link, self._cleaner)
        try:
            answer = await self._ask(transcript.events, transcript, live)
        except ProviderError as error:
            if (lighter := await self._ask_with_less(error, transcript, live)) is None:
                raise
            answer = lighter
        else:
            if fault := fault_in(answer):
                answer = await self._ask_with_less(fault, transcript, live) or answer
        turn = as_turn(answer, target, self._cleaner, transcript)
        live.settle(turn.text)
        if summary := self._cleaner.text(answer.thinking).strip():
            self._link.emit(Event(thinking=Thinking(summary=summary, model=target.model)))
        self._link.emit(Event(turn=turn))
        self._live = None
        log.debug("model answered", model=target.model, ms=round((time.monotonic() - began) * 1000))
        return turn

    async def _ask(
        self, events: Sequence[Event], transcript: Transcript, live: LiveText, *, once: bool = False
    ) -> Answer:
        """Call the model, and again without any tools that it refuses."""
        while True:
            target = await self.target(transcript)
            history = sendable(events, reader_for(target, self._limits))
            asked = history.steps[prompt_index(history.steps)].turn
            if asked.attachments and not parse_traits(target.traits_json).vision:
                raise ProviderError("unsupported", "it cannot see images", fix=SEEING_MODEL)
            prompt, notes = build_prompt(self._assignment, target, history, self._refused_tools)
            for note in (*history.notes, *notes):
                self._say(note, "left_out")
            try:
                answer = await self._call(prompt, live, transcript, once=once)
            except ProviderError as error:
                if not self._gives_up_tools(error, prompt):
                    raise
                continue
            if remark := answers.remark(answer, prompt):
                self._say(*remark)
            return answer

    def _gives_up_tools(self, error: ProviderError, prompt: Prompt) -> bool:
        if prompt.tools and error.code == "unsupported" and NO_TOOLS.search(error.cause):
            self._say(error.headline(prompt.target), "left_out")
            self._served = with_traits(prompt.target, tools=False)
        elif name := refused_tool(error, prompt):
            self._say(f"{error.headline(prompt.target)} The tool {name!r} is left out.", "left_out")
            self._refused_tools.add(name)
        else:
            return False
        return True

    async def _ask_with_less(
        self, error: ProviderError, transcript: Transcript, live: LiveText
    ) -> Answer | None:
        """An answer without some of the history, which then stays out. None if nothing helps."""

        async def ask(events: Sequence[Event], shown: bool) -> Answer:
            live.restart()
            listener = live if shown else QuietText(self._link, self._cleaner)
            return await self._ask(events, transcript, listener, once=True)

        target = await self.target(transcript)
        reader, has_backup = reader_for(target, self._limits), self._has_backup(transcript)
        retreat = Retreat([*transcript.events], target, reader, has_backup, ask)
        if (found := await retreat.after(error)) is None:
            return None
        for record in found[1]:
            self.leave_out(record, transcript)
        return found[0]

    async def _aside(
        self, instructions: str, question: str, enough_bytes: int, transcript: Transcript
    ) -> Turn:
        target = await self.target(transcript)
        prompt = plain_prompt(target, instructions, question)
        quiet = QuietText(self._link, self._cleaner)
        check = partial(answers.require_summary, enough_bytes=enough_bytes)
        # A small model may write until its window is full, which takes minutes.
        most = enough_bytes // _FEWEST_BYTES_A_TOKEN if target.api in OPEN_APIS else None
        capped = replace(prompt, max_output_tokens=most)
        answer = await self._call(capped, quiet, transcript, check=check)
        if answers.is_cut_short(answer, capped, enough_bytes):
            # It has spent the tokens on thinking.
            spent, answer = answer.usage, await self._call(prompt, quiet, transcript, check=check)
            add_usage(answer.usage, spent)
        text = self._cleaner.text(answer.text).strip()
        return Turn(text=text, usage=answer.usage, provider=target.provider, model=target.model)

    async def _call(
        self,
        prompt: Prompt,
        live: LiveText,
        transcript: Transcript,
        *,
        once: bool = False,
        check: Callable[[Answer, Prompt], None] | None = None,
    ) -> Answer:
        """The answer, after any retries, with its usage totalled and priced."""
        provider = await provider_for(prompt.target)

        async def call(attempt: Prompt) -> Answer:
            async with (
                self.time.turn_at(attempt.target),
                live.listening(self._limits.silence_seconds),
            ):
                answer = await provider.respond(attempt, WithoutThinking(live, attempt.target.api))
            answers.tidy(answer, attempt)
            if check:
                check(answer, attempt)
            return answer

        def announce(message: str, code: str) -> None:
            live.restart()
            self._say(message, code)

        async def priced() -> Answer:
            left, has_backup = self.time.seconds_left, self._has_backup(transcript)
            answer = await with_retries(
                call, prompt, announce, left, has_backup=has_backup, once=once
            )
            answer.usage.total_tokens = answer.usage.input_tokens + answer.usage.output_tokens
            await prices.add_cost(answer.usage, prompt.target.provider, prompt.model, prompt.traits)
            return answer

        return await spans.chat(prompt, priced)

    def _say(self, message: str, code: str) -> None:
        self._link.say(self._cleaner.text(message), code)
