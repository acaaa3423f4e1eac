"""Which runs may go."""

import re
from collections import defaultdict
from collections.abc import Iterable

from cortex.v1.cortex_pb2 import RunInfo

from ..runlog.request_ids import THINK
from ..runlog.run_info import ENDED

# `think` and `batch` number their attempts at a piece of work, and count up to the first gap.
_ATTEMPT = re.compile(rf"((?:{THINK}|batch:).+:)[0-9]+")
Key = tuple[str, str]


class Selection:
    def __init__(self, runs: Iterable[RunInfo], cutoff_ts: int, scheduled_cutoff_ts: int) -> None:
        """Scheduled runs stay until `scheduled_cutoff_ts` too, or a catch-up could repeat them."""
        #: By `use_id`.
        self.doomed: dict[str, RunInfo] = {}
        self.spared = 0
        self._members: defaultdict[Key, list[str]] = defaultdict(list)
        kept = []
        for run in runs:
            if run.status not in ENDED or run.last_ts >= cutoff_ts:
                kept.append(run)
            elif run.request_id.startswith(THINK) and run.last_ts >= scheduled_cutoff_ts:
                kept.append(run)
                self.spared += 1
            else:
                self.doomed[run.use_id] = run
                for key in (("run", run.use_id), *_groups(run)):
                    self._members[key].append(run.use_id)
        self.keep(kept)

    def keep(self, runs: Iterable[RunInfo]) -> None:
        """Spare all that these runs need, and all that those need in turn."""
        pending = list(runs)
        while pending:
            run = pending.pop()
            linked = run.fork_from.use_id, run.handoff_from, run.handoff_to
            for key in (*_groups(run), *(("run", use_id) for use_id in linked)):
                for use_id in self._members.pop(key, ()):
                    if needed := self.doomed.pop(use_id, None):
                        pending.append(needed)
                        self.spared += 1

    def in_order(self) -> list[str]:
        """Newest first. A history is built of older runs, so stopping anywhere breaks none."""
        return sorted(self.doomed, reverse=True)


def _groups(run: RunInfo) -> list[Key]:
    """The sets of runs that stay or go together."""
    attempt = _ATTEMPT.fullmatch(run.request_id)
    return [("session", run.session_id), *([("work", attempt[1])] if attempt else [])]
