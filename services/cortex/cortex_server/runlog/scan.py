"""Brings the indexes of runs up to date with the log files."""

import asyncio
import json
import os
import time
from collections.abc import Collection
from datetime import tzinfo
from pathlib import Path

import structlog

from cortex.v1.cortex_pb2 import RunInfo

from ..journal.paths import ACTIVE_SUFFIX, DAY, Journal
from ..journal.writing import replace_file
from .index import RunIndex, without_result
from .reader import use_id_of
from .run_info import ENDED, index_row, read_run_info

log = structlog.get_logger()
_BATCH = 500
# A folder changed this recently may change again without its time moving.
_SETTLING_NS = 2 * 10**9


async def scan(
    index: RunIndex, journal: Journal, timezone: tzinfo, skip: Collection[str] = ()
) -> None:
    """Read the logs that are new or still active in folders that changed since the last scan."""
    scanned = await index.folders(journal.user)
    for folder, mtime in (dict.fromkeys(scanned, 0) | _folders(journal)).items():
        if scanned.get(folder) == mtime or folder in skip:
            continue
        known = await index.paths_in(journal.user, folder)
        present = await asyncio.to_thread(_logs_in, journal, folder)
        active = {path for path in present if path.endswith(ACTIVE_SUFFIX)}
        wanted = sorted(present - known | active)
        for start in range(0, len(wanted), _BATCH):
            found = await asyncio.to_thread(
                _read, journal, wanted[start : start + _BATCH], timezone
            )
            if folder in skip:
                break
            await index.add_found(journal.user, found)
        await index.forget(journal.user, list(known - present))
        settled = not active and folder not in skip and time.time_ns() - mtime > _SETTLING_NS
        await index.mark_scanned(journal.user, folder, mtime if settled else -1)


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


def _read(journal: Journal, paths: list[str], timezone: tzinfo) -> list[tuple[RunInfo, bool]]:
    found = []
    for path in paths:
        try:
            file, info = read_run_info(journal, journal.root / path, timezone)
        except (OSError, ValueError) as error:
            log.warning("cannot read a run's log", path=path, reason=str(error))
            continue
        if file.is_ours and file.is_active and info.status in ENDED:
            # A crash came between the last line and the rename, which recovery will finish.
            info.status, info.last_seq = "running", info.last_seq - 1
        # With no whole first line, nobody was ever told that the run was accepted.
        if not (file.is_active and file.is_blank):
            found.append((without_result(info), file.is_ours))
    return found
