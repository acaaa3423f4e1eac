"""Asks again with less of the history, until the model answers or nothing is left to try."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass

from cortex.v1.event_pb2 import Event
from cortex.v1.runner_pb2 import Target
from cortex_runner.history import omissions
from cortex_runner.history.sendable import Reader, sendable
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer


@dataclass(frozen=True)
class Retreat:
    history: Sequence[Event]
    target: Target
    reader: Reader
    # Another model will be tried in an outage, and may take the whole history.
    has_backup: bool
    # Calls the model once with these events. Its text is shown if the flag is set.
    ask: Callable[[Sequence[Event], bool], Awaitable[Answer]]

    async def after(self, error: ProviderError) -> tuple[Answer, list[Event]] | None:
        """An answer, and the omissions that it took. None if the history is not the cause.

        Raises `context_overflow` if the cause is the history's length, so that a summary follows.
        """
        omitted: list[Event] = []
        is_proved = False
        while True:
            record = self._next(omissions.worth_trying(error, self.history), error, omitted)
            if record is None:
                parts = omissions.last_resorts(error, self.history, self.target)
                if (record := self._next(parts, error, omitted)) is None:
                    return None
                if not (is_proved or await self._history_is_at_fault(error, omitted)):
                    return None
                is_proved = True
            omitted.append(record)
            answer = await self._try([*self.history, *omitted])
            if isinstance(answer, Answer):
                return await self._confirmed(answer, omitted) if is_proved else (answer, omitted)
            # One cause may have hidden another.
            error = answer

    async def _history_is_at_fault(self, error: ProviderError, omitted: list[Event]) -> bool:
        if omissions.looks_like_outage(error):
            as_a_new_chat = [*omitted, omissions.record("all", error, self.target)]
            if self.has_backup or await self._harmless_error(as_a_new_chat):
                return False
        return await self._harmless_error(omitted) is not None

    async def _confirmed(
        self, answer: Answer, omitted: list[Event]
    ) -> tuple[Answer, list[Event]] | None:
        """A fault that passes by itself, or that a summary mends, must not cost a chat its past."""
        for _ in range(omissions.ROUNDS_AGAINST_AN_OUTAGE):
            whole = await self._try(self.history)
            if isinstance(whole, Answer):
                return whole, []
            error = whole
            if not omissions.looks_like_outage(error):
                break
            if await self._harmless_error(omitted):
                return None
        if await self._is_about_length(error, omitted):
            raise ProviderError("context_overflow", error.cause)
        return answer, omitted

    async def _is_about_length(self, error: ProviderError, omitted: list[Event]) -> bool:
        """Whether filler in place of the exchanges that were left out is refused as they were."""
        rest = [each for each in omitted if each.info.omission.part not in ("latest", "all")]
        # With no answer since the last summary, another would make no room.
        if rest == omitted or omissions.since_last_answer(self.history)[1] is None:
            return False
        saved = self._size(rest) - self._size(omitted)
        again = await self._harmless_error(omitted, more_bytes=saved)
        if again is None or again.code != error.code:
            return False
        return await self._harmless_error(omitted) is None

    async def _harmless_error(
        self, omitted: list[Event], more_bytes: int = 0
    ) -> ProviderError | None:
        """What the model gives for a harmless prompt in place of the real one, if not an answer."""
        events = [*omissions.with_harmless_prompt(self.history, more_bytes), *omitted]
        outcome = await self._try(events, shown=False)
        return outcome if isinstance(outcome, ProviderError) else None

    def _size(self, omitted: list[Event]) -> int:
        return sum(step.size for step in sendable([*self.history, *omitted], self.reader).steps)

    def _next(
        self, parts: Iterable[str], error: ProviderError, omitted: list[Event]
    ) -> Event | None:
        """The first that has not been tried, and that would change what is sent."""
        tried = {record.info.omission.part for record in omitted}
        records = [
            omissions.record(part, error, self.target) for part in parts if part not in tried
        ]
        sent = sendable([*self.history, *omitted], self.reader).messages if records else []
        for record in records:
            if sendable([*self.history, *omitted, record], self.reader).messages != sent:
                return record
        return None

    async def _try(self, events: Sequence[Event], *, shown: bool = True) -> Answer | ProviderError:
        try:
            answer = await self.ask(events, shown)
        except ProviderError as error:
            return error
        return fault_in(answer) or answer


def fault_in(answer: Answer) -> ProviderError | None:
    """A refusal that came as an answer."""
    if answer.finish_reason == "content_filter":
        return ProviderError("content_filter", "it refused or filtered the answer")
    if answer.finish_reason == "stop" and not (answer.text.strip() or answer.calls):
        return ProviderError("empty_answer", "its answer was empty")
    return None
