"""Whether the token limit cut a step's answer, now or when it was made."""

import asyncio
import contextlib
import shlex
from collections import defaultdict
from pathlib import Path

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event, Finish

from ..journal.paths import Journal
from ..runlog.index import RunIndex
from ..runs.runs import Runs
from .plan import Duty

_RUNS_OF_A_DAY = 100_000


class Truncation:
    """Give it the events of a step's runs."""

    def __init__(self) -> None:
        self._what = self._detail = ""
        self._in_parts = False

    def observe(self, event: Event) -> None:
        turn = event.turn
        if event.HasField("request") or turn.purpose == "part":
            self._in_parts = turn.purpose == "part"
        elif self._in_parts and turn.finish_reason == "max_tokens":
            self._what, self._detail = "The result for a part of the input", turn.finish_detail
        elif event.finish.finish_reason == "max_tokens":
            self._what, self._detail = "The answer", event.finish.finish_detail

    def warning(self, duty: Duty) -> str:
        if not self._what:
            return ""
        stream, segment = duty.place
        command = ["cortex", "think", "--day", duty.day, "--name", duty.talent.name]
        command += ["--segment", segment] * bool(segment) + ["--stream", stream] * bool(stream)
        why = " at the token limit. Raise the talent's max_output_tokens"
        if self._detail:
            why = f", as {self._detail}. Give it a larger one"
        return f"{self._what} was cut{why}, then run `{shlex.join(command)} --refresh`."


class EarlierWork:
    """Reads the logs of the runs that did what a pass reuses."""

    def __init__(self, runs: Runs, index: RunIndex, journal: Journal) -> None:
        self._runs, self._index, self._journal = runs, index, journal
        # The runs of one day that name each output, newest first.
        self._day, self._writers = "", defaultdict[str, list[str]](list)
        self._loading = asyncio.Lock()

    async def warning(self, duty: Duty, latest: RunInfo | None, output: Path | None) -> str:
        if output is None:
            return (await self._read(latest.use_id))[0].warning(duty) if latest else ""
        # Not `latest`: it may have failed, and `cortex run` writes the same file.
        for use_id in await self._writers_of(duty.day, self._journal.relative(output)):
            truncation, ending = await self._read(use_id)
            if ending.finish.finish_reason:  # Or else it only handed back the file.
                warning = truncation.warning(duty)
                is_edited = warning and not (
                    ending.HasField("full")
                    or await asyncio.to_thread(_holds, output, ending.finish)
                )
                return "" if is_edited else warning
        return ""

    async def _writers_of(self, day: str, path: str) -> list[str]:
        async with self._loading:
            if day != self._day:
                runs = await self._index.newest(
                    self._journal.user, {"day": day}, _RUNS_OF_A_DAY, None
                )
                self._day, self._writers = day, defaultdict(list)
                for run in runs:
                    self._writers[run.output_path].append(run.use_id)
            return self._writers[path]

    async def _read(self, use_id: str) -> tuple[Truncation, Event]:
        """What a run and its handoffs have come to so far, and the run's own ending."""
        truncation, endings = Truncation(), []
        while use_id:
            last = Event()
            async for last in self._runs.so_far(self._journal.user, use_id):
                truncation.observe(last)
            endings.append(last)
            use_id = last.finish.handoff.use_id
        return truncation, endings[0]


def _holds(output: Path, finish: Finish) -> bool:
    with contextlib.suppress(OSError):
        return output.read_bytes() == finish.result.encode()
    return False
