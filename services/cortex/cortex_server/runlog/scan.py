"""Brings the indexes of runs up to date with the log files."""

import asyncio
import contextlib
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

import structlog

from cortex.v1.cortex_pb2 import RunInfo

from ..journal.paths import ACTIVE_SUFFIX, DAY, Journal
from ..journal.writing import replace_file
from .index import RunIndex, without_result
from .reader import LogFile, use_id_of
from .run_info import CUT_OFF, ENDED, index_row, read_run_info

log = structlog.get_logger()
_BATCH = 500
# A folder changed this recently may change again without its time moving.
_SETTLING_NS = 2 * 10**9
# Cortex's own runs keep changing a folder. For a change that they may explain, it is listed again
# only after a rest of this long for each thousand logs in it.
_LOGS_A_REST, _REST_SECONDS = 1000, 0.05


@dataclass
class _Folder:
    """What is known of a folder of logs since it was last listed."""

    mtime: int = -1
    # Whether any later change is sure to move `mtime`.
    settled: bool = False
    rests_until: float = 0
    # Whether this process has ever had a run here, and whether it has since the listing.
    is_own: bool = False
    has_runs: bool = False
    # The sizes of the logs that may yet grow, which would not move `mtime`.
    growing: dict[str, int] = field(default_factory=dict)

    def is_due(self, mtime: int, shared: bool) -> bool:
        if mtime == self.mtime and self.settled:
            return False
        is_explained = mtime == self.mtime or self.has_runs or shared
        return not is_explained or time.monotonic() >= self.rests_until


class Scanner:
    """Keeps up with one user's folders. Run one scan at a time."""

    def __init__(self, index: RunIndex, journal: Journal) -> None:
        self._index, self._journal, self._user = index, journal, journal.user
        self._folders: defaultdict[str, _Folder] = defaultdict(_Folder)

    def writes_in(self, folder: Path) -> None:
        state = self._folders[self._journal.relative(folder)]
        state.is_own = state.has_runs = True

    async def scan(self, timezone: tzinfo, *, shared: bool = False, use_id: str = "") -> None:
        """Read the logs that are new or have grown. If `use_id` has a log, it is among them.

        With `shared`, other replicas are writing, and a log may be slow to show on the volume.
        """
        marks = await self._index.folders(self._user)
        mtimes = await asyncio.to_thread(_folders, self._journal)
        holding = await asyncio.to_thread(_holding, self._journal, mtimes, use_id) if use_id else ()
        for folder, mtime in (dict.fromkeys(marks, 0) | mtimes).items():
            state = self._folders[folder]
            if state.mtime == -1 and marks.get(folder) == mtime:
                state.mtime, state.settled = mtime, True
            if folder in holding or state.is_due(mtime, shared):
                is_final = await self._list(folder, mtime, timezone, shared)
                if not shared and marks.get(folder) != (mark := mtime if is_final else -1):
                    await self._index.mark_scanned(self._user, folder, mark)
            if state.growing:
                sizes = await asyncio.to_thread(_sizes, self._journal, list(state.growing))
                grown = [path for path, size in sizes.items() if size != state.growing[path]]
                state.growing = {path: state.growing[path] for path in sizes}
                await self._take(state, grown, timezone, shared)

    async def _list(self, folder: str, mtime: int, timezone: tzinfo, shared: bool) -> bool:
        """Whether a later start can skip the folder, unless its time has moved."""
        state, settled = self._folders[folder], time.time_ns() - mtime > _SETTLING_NS
        # Before the listing, so that a log made meanwhile is not taken for one that has gone.
        known = await self._index.paths_in(self._user, folder)
        present = await asyncio.to_thread(_logs_in, self._journal, folder)
        gone = known - present
        if shared:
            gone = {path for path in gone if path.replace(ACTIVE_SUFFIX, ".jsonl") in present}
        await self._index.forget(self._user, list(gone))
        active = {path for path in present if path.endswith(ACTIVE_SUFFIX)}
        ours = set[str]()
        if active and (shared or state.is_own):
            ours = {info.log_path for info in await self._index.unfinished(self._user)}
        new = present - known | active - ours - state.growing.keys()
        await self._take(state, sorted(new), timezone, shared)
        state.mtime, state.settled, state.has_runs = mtime, settled, bool(active & ours)
        state.rests_until = time.monotonic() + len(present) // _LOGS_A_REST * _REST_SECONDS
        return settled and not active

    async def _take(self, state: _Folder, paths: list[str], timezone: tzinfo, shared: bool) -> None:
        for start in range(0, len(paths), _BATCH):
            batch, found = paths[start : start + _BATCH], []
            for file, info, size in await asyncio.to_thread(_read, self._journal, batch, timezone):
                state.growing.pop(info.log_path, None)
                if file.is_ours and (shared or state.is_own):
                    # Its writer keeps the index, and is ahead of what was read here.
                    listed = await self._index.get(self._user, info.use_id)
                    if file.is_active or (listed and listed.log_path == info.log_path):
                        continue
                if file.is_active or info.error == CUT_OFF:
                    state.growing[info.log_path] = size
                # With no whole first line, nobody was ever told that the run was accepted.
                if not (file.is_active and file.is_blank):
                    found.append((info, file.is_ours))
            # A cluster's index never replaces a row.
            await self._index.forget(
                self._user, [info.log_path for info, ours in found if not ours]
            )
            await self._index.add_found(self._user, found)


async def restore_day_indexes(index: RunIndex, journal: Journal) -> None:
    """Write again any day's index that has been deleted."""
    for day in filter(DAY.fullmatch, await index.days(journal.user)):
        path = journal.day_index(day)
        if not path.exists() and (runs := await index.ended_on(journal.user, day)):
            text = "".join(json.dumps(index_row(info)) + "\n" for info in runs)
            try:
                await asyncio.to_thread(replace_file, path, text.encode())
            except OSError as error:
                log.warning("cannot restore a day's index", day=day, reason=str(error))


def _folders(journal: Journal) -> dict[str, int]:
    folders = {}
    for top in filter(Path.is_dir, journal.log_dirs):
        with os.scandir(top) as entries:
            inside = [Path(entry) for entry in entries if entry.is_dir(follow_symlinks=False)]
        # Only the oldest journals keep logs directly in the top folder.
        for folder in inside if top == journal.runs_dir else [top, *inside]:
            folders[journal.relative(folder)] = folder.stat().st_mtime_ns
    return {name: mtime for name, mtime in folders.items() if name.isprintable()}


def _logs_in(journal: Journal, folder: str) -> set[str]:
    try:
        with os.scandir(journal.root / folder) as entries:
            return {
                f"{folder}/{entry.name}"
                for entry in entries
                if entry.is_file(follow_symlinks=False) and use_id_of(entry.name)
            }
    except OSError:
        return set()


def _holding(journal: Journal, folders: Iterable[str], use_id: str) -> set[str]:
    """The folders that have a log of this run, found without listing any."""
    names = f"{use_id}{ACTIVE_SUFFIX}", f"{use_id}.jsonl"
    if use_id_of(names[1]) != use_id:
        return set()
    return {folder for folder in folders if _sizes(journal, (f"{folder}/{n}" for n in names))}


def _sizes(journal: Journal, paths: Iterable[str]) -> dict[str, int]:
    """Of those that exist."""
    sizes = {}
    for path in paths:
        with contextlib.suppress(OSError):
            sizes[path] = (journal.root / path).lstat().st_size
    return sizes


def _read(
    journal: Journal, paths: list[str], timezone: tzinfo
) -> list[tuple[LogFile, RunInfo, int]]:
    """Each log, with its size from before it was read."""
    found = []
    for path, size in _sizes(journal, paths).items():
        try:
            file, info = read_run_info(journal, journal.root / path, timezone)
        except FileNotFoundError:  # It has ended since, and has its final name.
            continue
        except (OSError, ValueError) as error:
            log.warning("cannot read a run's log", path=path, reason=str(error))
            continue
        if file.is_ours and file.is_active and info.status in ENDED:
            # A crash came between the last line and the rename, which recovery will finish.
            info.status, info.last_seq = "running", info.last_seq - 1
        found.append((file, without_result(info), size))
    return found
