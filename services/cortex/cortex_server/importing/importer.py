"""Runs imports for every user, off the event loop."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager
from datetime import datetime
from typing import TypeVar

from cortex.v1 import journal_pb2 as pb
from cortex_common.errors import CortexError, InvalidInput

from ..config.file import ConfigFile
from ..config.model import Config
from ..journal.marks import Held
from ..journal.paths import Journal
from ..journal.writing import write_failures
from ..settings import CortexSettings
from . import options, results
from .intake.archives import Archives
from .intake.items import Item, Spool
from .intake.sorting import Sorter
from .job import Job
from .ledger.holding import Holding
from .ledger.ledger import Ledger
from .options import Asked
from .reading.file import File
from .reading.threads import Entry
from .transcriber import transcriber_of

_BUSY_SECONDS = 5
T = TypeVar("T")
# What the schedules will do with new segments, given their days by how they are held.
Forecast = Callable[[Config, Mapping[Held, Sequence[str]]], list[str]]
Speech = Callable[[Config, str, File], Awaitable[list[Entry]]]


class Importer:
    """`turn` is held while a user's imports are written, by one replica at a time."""

    def __init__(
        self,
        settings: CortexSettings,
        config: ConfigFile,
        turn: Callable[[str], AbstractAsyncContextManager[None]],
        speech: Speech,
        forecast: Forecast,
    ) -> None:
        self.settings, self._config, self._turn = settings, config, turn
        self._speech, self._forecast = speech, forecast
        self._ledgers: dict[Journal, Ledger] = {}
        # When each journal last got a batch, while an import is under way.
        self._stored_at: dict[Journal, float] = {}

    def ledger(self, journal: Journal) -> Ledger:
        return self._ledgers.setdefault(journal, Ledger(journal))

    def is_writing(self, journal: Journal) -> bool:
        """Whether more segments are about to come. Not while an import waits for a transcriber."""
        return time.monotonic() - self._stored_at.get(journal, -math.inf) < _BUSY_SECONDS

    async def check(self, journal: Journal, request: pb.ImportOptions | pb.ImportRequest) -> Asked:
        return await asyncio.to_thread(options.check, journal, self._config.of(journal), request)

    async def one(self, journal: Journal, asked: Asked, item: Item) -> pb.ImportResponse:
        events = [event async for event in self.run(journal, asked, [item])]
        files = [event.file for event in events if event.HasField("file")]
        return results.as_one(item.label, files, events[-1].summary)

    async def run(
        self, journal: Journal, asked: Asked, items: Sequence[Item]
    ) -> AsyncGenerator[pb.ImportEvent, None]:
        """If it is cancelled, what it has stored stays."""
        config, zone = self._config.of(journal), asked.reading.zone
        ledger = Ledger(journal, dry_run=True) if asked.dry_run else self.ledger(journal)
        holding, summary = Holding(self.settings, datetime.now(zone).date()), pb.ImportSummary()
        listener = _Listener(lambda file: self._speech(config, journal.user, file), asked.dry_run)
        job = Job(ledger, asked, holding, listener if transcriber_of(config) else None)
        # A thread of its own, since a recording can keep one waiting for an hour.
        thread, held = ThreadPoolExecutor(1, "import"), contextlib.ExitStack()
        spool = Spool(journal.state_dir, self.settings.min_free_bytes)
        held.callback(spool.close)
        archives = Archives(spool, held, self.settings.max_import_bytes, zone)

        def start(work: Callable[..., T], *arguments: object) -> asyncio.Future[T]:
            return asyncio.wrap_future(thread.submit(work, *arguments))

        try:
            with write_failures(journal):
                await start(job.begin, Sorter(asked.reading, archives, ledger.last_version), items)
                yield pb.ImportEvent(progress=job.progress)
                while batch := await start(job.read):
                    async with self._turn(journal.user):
                        files = await _to_its_end(start(job.store, batch))
                    self._stored_at[journal] = time.monotonic()
                    for file in files:
                        results.count_in(summary, file)
                        yield pb.ImportEvent(file=file)
                    yield pb.ImportEvent(progress=job.progress)
        finally:
            self._stored_at.pop(journal, None)
            listener.stop()
            thread.submit(held.close)
            thread.shutdown(wait=False)
        if listener.count:
            verb = "would be" if asked.dry_run else "were" if listener.count > 1 else "was"
            what = f"{listener.count:,} recording{'s' * (listener.count > 1)}"
            summary.notices.append(
                f"{what} {verb} sent to {transcriber_of(config)} to be transcribed."
            )
        if summary.entries.added or summary.entries.updated:
            summary.notices.extend(self._forecast(config, holding.segments))
        yield pb.ImportEvent(summary=summary)


async def _to_its_end(writing: "asyncio.Future[T]") -> T:
    """A thread cannot be stopped, and the turn must be held for as long as it writes."""
    try:
        return await asyncio.shield(writing)
    except asyncio.CancelledError:
        await asyncio.wait([writing])
        raise


class _Listener:
    """Lets the import's thread have recordings transcribed on the event loop."""

    def __init__(self, speech: Callable[[File], Awaitable[list[Entry]]], dry_run: bool) -> None:
        self._speech, self._dry_run, self.count = speech, dry_run, 0
        self._loop = asyncio.get_running_loop()
        self._task: asyncio.Task[object] | None = None
        # What is not one file's fault would only happen again for the next.
        self._failure: CortexError | None = None

    def __call__(self, file: File) -> list[Entry]:
        if self._dry_run:
            self.count += 1
            file.warn("A dry run transcribes nothing, so it counts a recording as one entry.")
            return [Entry(str(file.path))]
        return asyncio.run_coroutine_threadsafe(self._ask(file), self._loop).result()

    def stop(self) -> None:
        self._failure = CortexError("The import has ended.")
        if self._task:
            self._task.cancel()

    async def _ask(self, file: File) -> list[Entry]:
        if self._failure:
            raise self._failure
        self._task = asyncio.current_task()
        try:
            entries = await self._speech(file)
        except asyncio.CancelledError:
            raise CortexError("The import has ended.") from None
        except CortexError as error:
            self._failure = None if isinstance(error, InvalidInput) else error
            raise
        self.count += 1
        return entries
