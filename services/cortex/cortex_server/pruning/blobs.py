"""Removes the blobs that no log refers to."""

import contextlib
import os
import re
import time
from collections.abc import Iterator, Set
from pathlib import Path

from cortex.v1.retention_pb2 import Pruned

from ..journal.paths import ACTIVE_SUFFIX, Journal

# A blob is stored, or touched if it is there already, before the line that names it is written.
_GRACE_SECONDS = 3600
_NAME = re.compile(r"[0-9a-f]{64}")
_MENTION = re.compile(rb'"([0-9a-f]{64})"')


def sweep(journal: Journal, pruned_logs: Set[str], tally: Pruned, dry_run: bool) -> None:
    """Goes by the files, not the index, so that a log of any program or version counts."""
    before = time.time() - _GRACE_SECONDS
    stored = {path.name for path in journal.blobs_dir.glob("*") if _NAME.fullmatch(path.name)}
    if not stored:
        return
    used: set[str] = set()
    # Listed twice, since a listing may miss a log that is being renamed.
    for path in {*_logs(journal), *_logs(journal)}:
        if journal.relative(path) not in pruned_logs:
            used |= _named_in(path) & stored
    # An event too large for its line is a blob, and may name others.
    unread = list(used)
    while unread:
        more = (_named_in(journal.blob(unread.pop())) & stored) - used
        used |= more
        unread += more
    for path in map(journal.blob, stored - used):
        with contextlib.suppress(FileNotFoundError):
            if (status := path.lstat()).st_mtime < before:
                if not dry_run:
                    path.unlink()
                tally.count += 1
                tally.size_bytes += status.st_size


def _logs(journal: Journal) -> Iterator[Path]:
    """A folder that cannot be listed is an error, since its logs may need any blob."""
    for top in filter(Path.is_dir, journal.log_dirs):
        for folder in (top, *filter(Path.is_dir, top.iterdir())):
            yield from (folder / name for name in os.listdir(folder) if name.endswith(".jsonl"))


def _named_in(path: Path) -> set[str]:
    for name in (path.name, path.name.replace(ACTIVE_SUFFIX, ".jsonl")):
        with contextlib.suppress(FileNotFoundError), path.with_name(name).open("rb") as file:
            if file.peek(1)[:1] != b"{" and _NAME.fullmatch(name):
                break
            return {found.decode() for line in file for found in _MENTION.findall(line)}
    return set()
