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
    # Calls the model once with these events. Its text is shown if the flag is set.
    ask: Callable[[Sequence[Event], bool], Awaitable[Answer]]

    async def after(self, error: ProviderError) -> tuple[Answer, list[Event]] | None:
        """An answer, and the omissions that it took. None if the history is not the cause."""
        omitted: list[Event] = []
        is_proved = False
        while True:
            record = self._next(omissions.worth_trying(error, self.history), error, omitted)
            if record is None:
                parts = omissions.last_resorts(error, self.history, self.target)
                if (record := self._next(parts, error, omitted)) is None:
                    return None
                harmless = [*omissions.with_harmless_prompt(self.history), *omitted]
                if not is_proved and isinstance(await self._try(harmless, shown=False), Answer):
                    return None
                is_proved = True
            omitted.append(record)
            answer = await self._try([*self.history, *omitted])
            if isinstance(answer, ProviderError):
                # One cause may have hidden another.
                error = answer
            elif is_proved and isinstance(whole := await self._try(self.history), Answer):
                # The fault has passed by itself, and must not cost the chat its past.
                return whole, []
            else:
                return answer, omitted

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
