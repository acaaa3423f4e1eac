"""A generator's run: its input, and the parts that a long one is taken in."""

import asyncio
import contextlib
import sys
from typing import TYPE_CHECKING

import grpc

from cortex.v1.event_pb2 import Event, Finish, Info, Turn
from cortex.v1.runner_pb2 import DescribeRequest, Outcome

from ..journal.transcripts import SourceText
from ..planning.job import Job
from ..runlog.history import History
from ..runlog.writer import RunLog
from . import parts
from .input import prepare

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

# Fits any model that could follow a talent's instructions, so the window need not be looked up.
_SHORT_CHARACTERS = 4000


class GeneratorSteps:
    def __init__(self, runner: "TalentRunnerServiceAsyncStub", job: Job, run_log: RunLog) -> None:
        self._runner, self._job, self._log = runner, job, run_log
        self._limit: int | None = None

    async def source(self) -> SourceText | Finish:
        return await asyncio.to_thread(prepare, self._job)

    async def fit(self, history: History) -> list[Event]:
        """Journal the first part of the waiting input, if the whole will not fit the model."""
        turn = history.steps[-1].turn
        if not history.ends_with("user") or turn.purpose not in ("", "part", "combine"):
            return []
        if self._limit is None and len(turn.text) > _SHORT_CHARACTERS:
            instructions = history.plan.instructions if history.plan else ""
            window = await self._window()
            self._limit = parts.room(window, instructions, turn.text) if window else sys.maxsize
        if self._limit is None or len(turn.text) <= self._limit:
            return []
        note = f"The input has {len(turn.text):,} characters, so it is taken in parts."
        events = [Event(info=Info(message=note))] * (turn.purpose == "")
        events.append(Event(turn=parts.next_turn(await self._turns(), self._limit)))
        await self._log.append(*events)
        return events

    async def goes_on(self, outcome: Outcome) -> bool:
        """Whether there is more to ask after this outcome. If so, it is journaled or `fit` will."""
        overflowed = outcome.failed.code == "context_overflow"
        if not (overflowed or outcome.HasField("finished")) or outcome.finished.skipped:
            return False
        turns = await self._turns()
        if not turns or turns[0].role != "user":
            return False
        current = parts.asked(turns)
        if overflowed:
            self._limit = len(current.text) // 2
            return turns[-1] is current and self._limit >= parts.MIN_PART_CHARACTERS
        if current.purpose != "part":
            return False
        events = []
        if outcome.finished.finish_reason == "max_tokens":
            events.append(Event(info=Info(message="A part's result was cut at max_output_tokens.")))
        self._limit = self._limit or max(len(current.text), parts.MIN_PART_CHARACTERS)
        await self._log.append(*events, Event(turn=parts.next_turn(turns, self._limit)))
        return True

    async def _turns(self) -> list[Turn]:
        return [event.turn for event in await self._log.whole_events() if event.HasField("turn")]

    async def _window(self) -> int:
        """0 if it is not known. The provider's own refusal then sets the size."""
        request = DescribeRequest(targets=[self._job.target()])
        with contextlib.suppress(grpc.aio.AioRpcError):
            described = await self._runner.Describe(request, timeout=30, wait_for_ready=True)
            return described.models[0].context_window
        return 0
