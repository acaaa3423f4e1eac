"""What the user says to a run that is under way. It is in the log before the caller is answered."""

import asyncio
import contextlib

from cortex.v1.event_pb2 import Event, Info, Steering, Turn
from cortex_common.errors import NotReady, OverLimit, quoted

from ..runlog.writer import RunLog

_MAX_UNREAD = 100


class Steers:
    def __init__(self, run_log: RunLog) -> None:
        self._log = run_log
        # So that a steer is either read, reported as unread or refused.
        self._changing = asyncio.Lock()
        self._closed = False

    @property
    def pending(self) -> bool:
        return bool(self._log.unread_steers) or self._changing.locked()

    async def accept(self, text: str, notes: list[Event]) -> None:
        async with self._changing:
            if self._closed:
                use_id = self._log.use_id
                raise NotReady(f"use_id: run {use_id} has ended. Send a new message instead.")
            if self._log.unread_steers >= _MAX_UNREAD:
                raise OverLimit(
                    f"text: {_MAX_UNREAD} messages already wait for the model's next turn."
                )
            await self._log.append(Event(steer=Steering(text=text)), *notes, durable=True)

    async def read(self) -> list[Event]:
        """Journal the unread ones as the user's turns."""
        if not self.pending:
            return []
        async with self._changing:
            texts = await self._log.unread()
            turns = [Event(turn=Turn(role="user", text=text, purpose="steer")) for text in texts]
            if turns:
                await self._log.append(*turns)
            return turns

    async def close_if_read(self) -> bool:
        async with self._changing:
            self._closed = not self._log.unread_steers
            return self._closed

    async def close(self) -> None:
        """Take no more, and say which the model never read."""
        async with self._changing:
            self._closed = True
        with contextlib.suppress(OSError):
            if texts := await self._log.unread():
                note = (
                    "The run ended before the model could read what you added, so your steer went "
                    f"unread: {', '.join(map(quoted, texts[:3]))}. Send it again as a message."
                )
                await self._log.append(Event(info=Info(message=note, code="unread")))
