"""One pass over one user's journal."""

import asyncio
import contextlib
import time
from collections.abc import Sequence

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.retention_pb2 import PruneRequest, PruneResponse

from ..deployment.base import Ownership
from ..journal.paths import DAY, Journal
from ..runlog.finder import RunFinder
from ..runlog.reader import LogFile
from ..runlog.run_info import day_of
from . import blobs
from .rows import drop_rows
from .selection import Selection

_BATCH = 200
_DAY_MS = 24 * 3600 * 1000
# Replicas' clocks differ.
_SKEW_MS = 60_000


class Pruner:
    def __init__(
        self,
        finder: RunFinder,
        ownership: Ownership,
        journal: Journal,
        request: PruneRequest,
        report: PruneResponse,
    ) -> None:
        self._finder, self._ownership = finder, ownership
        self._journal, self._request, self._report = journal, request, report
        self._now_ts = time.time_ns() // 1_000_000
        self._cutoff_ts = max(0, self._now_ts - request.older_than_seconds * 1000)
        self._pruned_logs: set[str] = set()

    async def prune(self, catch_up_days: int) -> None:
        """Adds what it removes to the report."""
        await self._finder.refresh(self._journal.user)
        runs = await self._finder.index.ours_since(self._journal.user, 0)
        scheduled_cutoff_ts = self._now_ts - (catch_up_days + 1) * _DAY_MS
        selection = await asyncio.to_thread(Selection, runs, self._cutoff_ts, scheduled_cutoff_ts)
        order = selection.in_order()
        for start in range(0, len(order), _BATCH):
            # A caller that leaves stops the pass between two batches, not within one.
            await asyncio.shield(self._batch(selection, order[start : start + _BATCH]))
        self._report.spared_runs += selection.spared
        await asyncio.to_thread(self._sweep_blobs)
        if self._request.token_logs:
            last = day_of(self._cutoff_ts, self._finder.timezone(self._journal.user))
            await asyncio.to_thread(self._drop_token_rows, last)

    async def _batch(self, selection: Selection, use_ids: Sequence[str]) -> None:
        user, index = self._journal.user, self._finder.index
        # No session is continued or forked while this is held, but one may have been since.
        async with self._ownership.lock_sessions(user):
            latest = await index.ours_since(user, self._now_ts - _SKEW_MS)
            selection.keep(run for run in latest if run.last_ts >= self._cutoff_ts)
            runs = [
                selection.doomed.pop(use_id) for use_id in use_ids if use_id in selection.doomed
            ]
            gone: list[str] = []
            try:
                await asyncio.to_thread(self._remove, runs, gone)
            finally:
                self._pruned_logs.update(gone)
                if not self._request.dry_run:
                    await index.forget(user, gone)

    def _remove(self, runs: Sequence[RunInfo], gone: list[str]) -> None:
        """Day-index lines go first: once a log is gone, nothing says that its line was ours."""
        journal, report, dry_run = self._journal, self._report, self._request.dry_run
        runs = [run for run in runs if self._is_still_ours(run)]
        use_ids = {run.use_id for run in runs}
        for day in filter(DAY.fullmatch, {run.day for run in runs}):
            drop_rows(
                journal.day_index(day),
                lambda row: str(row.get("use_id")) in use_ids,
                report.day_index_lines,
                dry_run,
            )
        for run in runs:
            path = journal.root / run.log_path
            with contextlib.suppress(FileNotFoundError):
                size = path.stat().st_size
                if not dry_run:
                    path.unlink()
                report.runs.count += 1
                report.runs.size_bytes += size
            gone.append(run.log_path)

    def _is_still_ours(self, run: RunInfo) -> bool:
        """The index is only a cache, so the file has the last word."""
        try:
            file = LogFile.at(self._journal.root / run.log_path)
        except FileNotFoundError:
            return True
        return file.is_ours and not file.is_active

    def _sweep_blobs(self) -> None:
        try:
            blobs.sweep(self._journal, self._pruned_logs, self._report.blobs, self._request.dry_run)
        except OSError as error:
            where = self._finder.root.relative(error.filename or self._journal.blobs_dir)
            self._report.warnings.append(
                f"Blobs were left in place: {where}: {error.strerror}. Mend that and prune again."
            )

    def _drop_token_rows(self, first_kept_day: str) -> None:
        for path in self._journal.token_log(first_kept_day).parent.glob("*.jsonl"):
            if DAY.fullmatch(path.stem) and path.stem < first_kept_day:
                drop_rows(
                    path,
                    lambda row: "cortex_format" in row,
                    self._report.token_log_lines,
                    self._request.dry_run,
                )
