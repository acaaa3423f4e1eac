"""Keeps the folders in each user's `imports.watch` in step with their journal.

It polls, since a network volume reports no changes, and takes only a small share of a core for it.
"""

import asyncio
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TypeVar

import structlog

from cortex._folders import Found, as_text, is_journal, walk
from cortex.v1.journal_pb2 import ImportOptions
from cortex_common.errors import CortexError, InvalidInput, NotReady

from ..config.file import ConfigFile
from ..config.model import Watch
from ..journal.paths import Journal
from .importer import Importer
from .intake.items import Item

_POLL_SECONDS = 2
_SHARE_OF_A_CORE = 0.005
# For a file that was not itself at fault, as when the transcriber was down.
_RETRY_SECONDS = 600
log = structlog.get_logger()

T = TypeVar("T")
_Signature = tuple[int, int, int]


def folder_at(path: str, root: Journal) -> Path:
    """The folder that a setting names, if it can be watched."""
    if "\0" in path or not os.path.isabs(os.path.expanduser(path)):
        raise InvalidInput("path: give the folder's full path on the server, like /home/ann/notes.")
    folder = Path(os.path.realpath(os.path.expanduser(path)))
    if folder.is_relative_to(os.path.realpath(root.root)) or is_journal(folder):
        raise InvalidInput(f"path: {path} is part of a journal. Watch a folder outside it.")
    if not os.path.isdir(folder):
        raise NotReady(f"path: the server has no folder {path}. Name one that it can read.")
    return folder


@dataclass
class Folder:
    """What has been seen of one folder."""

    # Each file's signature, and since when it has had that.
    seen: dict[PurePosixPath, tuple[_Signature, float]] = field(default_factory=dict)
    # The signature with which each was imported or refused, and when to try it again anyway.
    taken: dict[PurePosixPath, tuple[_Signature, float]] = field(default_factory=dict)
    problem: str = ""

    def ripe(self, files: list[Found], now: float, quiet_seconds: float) -> set[PurePosixPath]:
        """The files that are new or changed, and have since stood still."""
        before, self.seen, ripe = self.seen, {}, set()
        for file in files:
            if file.stat and not file.passed_over:
                signature = file.stat.st_size, file.stat.st_mtime_ns, file.stat.st_ctime_ns
                was, since = before.get(file.path, (None, now))
                self.seen[file.path] = signature, since if was == signature else now
                taken, again = self.taken.get(file.path, (None, now))
                is_quiet = was == signature and now - since >= quiet_seconds
                if is_quiet and (taken != signature or again <= now):
                    ripe.add(file.path)
        self.taken = {path: state for path, state in self.taken.items() if path in self.seen}
        return ripe

    def take(self, path: PurePosixPath, again: float = float("inf")) -> None:
        self.taken[path] = self.seen[path][0], again


class FolderWatcher:
    def __init__(
        self, root: Journal, config: ConfigFile, importer: Importer, leads: Callable[[], bool]
    ) -> None:
        self._root, self._config, self._importer, self._leads = root, config, importer, leads

    async def run(self) -> None:
        """Until cancelled. Each folder has a task, so a long import holds up no other."""
        tasks: dict[tuple[Journal, str], asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as group:
            while True:
                wanted, pause = await _paced(self._wanted if self._leads() else dict)
                for key in tasks.keys() - wanted.keys():
                    tasks.pop(key).cancel()
                for key in wanted.keys() - tasks.keys():
                    tasks[key] = group.create_task(self._follow(key[0], wanted[key]))
                await asyncio.sleep(pause)

    def _wanted(self) -> dict[tuple[Journal, str], Watch]:
        """A change of transcriber starts a folder afresh, for the audio that was refused."""
        wanted = {}
        for journal in self._root.all_users():
            try:
                config = self._config.of(journal)
            except NotReady:
                continue
            for watch in config.imports.watch:
                wanted[journal, f"{watch!r} {config.providers.transcribe!r}"] = watch
        return wanted

    async def _follow(self, journal: Journal, watch: Watch) -> None:
        folder = Folder()
        while True:
            pause: float = _POLL_SECONDS
            try:
                (path, files), pause = await _paced(partial(self._look, watch))
                quiet = self._importer.settings.import_quiet_seconds
                if ripe := folder.ripe(files, time.monotonic(), quiet):
                    await self._import(journal, watch, folder, _items(path, files, ripe), ripe)
                folder.problem = ""
            except Exception as error:
                if str(error) != folder.problem:
                    is_bug = not isinstance(error, CortexError | OSError)
                    log.error(
                        "cannot watch a folder",
                        user=journal.user,
                        folder=watch.path,
                        reason=str(error),
                        exc_info=is_bug,
                    )
                folder.problem = str(error)
            await asyncio.sleep(pause)

    def _look(self, watch: Watch) -> tuple[Path, list[Found]]:
        path = folder_at(watch.path, self._root)
        return path, list(walk(path))

    async def _import(
        self,
        journal: Journal,
        watch: Watch,
        folder: Folder,
        items: dict[PurePosixPath, Item],
        ripe: set[PurePosixPath],
    ) -> None:
        options = ImportOptions(facet=watch.facet, stream=watch.stream, date_order=watch.date_order)
        asked = await self._importer.check(journal, options)
        retry = set()
        async for event in self._importer.run(journal, asked, list(items.values())):
            if event.file.status == "refused":
                log.warning(
                    "a watched file is refused",
                    user=journal.user,
                    file=event.file.file,
                    reason=event.file.reason,
                )
                if event.file.code != "INVALID_ARGUMENT":
                    retry.add(event.file.file)
            elif event.summary.entries.added or event.summary.entries.updated:
                counts = event.summary.entries
                log.info(
                    "a watched folder is imported",
                    user=journal.user,
                    folder=watch.path,
                    added=counts.added,
                    updated=counts.updated,
                    notices=list(event.summary.notices),
                )
        for path in ripe:
            label = items[path].label
            is_due = any(file == label or file.startswith(f"{label}/") for file in retry)
            folder.take(path, time.monotonic() + _RETRY_SECONDS if is_due else float("inf"))


async def _paced(look: Callable[[], T]) -> tuple[T, float]:
    """What a look finds, and how long to wait before the next."""

    def timed() -> tuple[T, float]:
        began = time.thread_time()
        return look(), max(_POLL_SECONDS, (time.thread_time() - began) / _SHARE_OF_A_CORE)

    return await asyncio.to_thread(timed)


def _items(folder: Path, files: list[Found], ripe: set[PurePosixPath]) -> dict[PurePosixPath, Item]:
    """Named as `cortex import` names them, so that the two agree."""
    items = {}
    for file in files:
        source = as_text(folder / file.path)
        item = Item(source, PurePosixPath(as_text(folder.name / file.path)), source, in_folder=True)
        item.passed_over, item.is_seen = file.passed_over, file.path not in ripe
        if file.stat:
            item.size, item.open = file.stat.st_size, partial(_open, folder / file.path, file.stat)
            item.modified = datetime.fromtimestamp(
                min(max(file.stat.st_mtime, 0), time.time()), UTC
            )
        items[file.path] = item
    return items


def _open(path: Path, seen: os.stat_result) -> IO[bytes]:
    """Only the file that was seen: not a link, nor a pipe, that has taken its place."""
    file = open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")  # noqa: SIM115  # the caller's
    now = os.fstat(file.fileno())
    if not os.path.samestat(now, seen) or now.st_ctime_ns != seen.st_ctime_ns:
        file.close()
        raise NotReady("It changed while it was being read, so it will be read again.")
    return file
