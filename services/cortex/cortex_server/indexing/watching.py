"""Learns from the operating system which areas of a journal have changed."""

import os
import secrets
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from ..journal import days
from ..journal.paths import Journal
from .documents import UNDATED

if TYPE_CHECKING:
    from watchfiles._rust_notify import RustNotify

_FLUSH_SECONDS = 2
_RETRY_SECONDS = 600

log = structlog.get_logger()
# The area and the inode of each watched folder, by its real path.
Folders = dict[str, tuple[str, int]]


class Watcher:
    """Its methods block, so call them in a thread. Between calls, events gather outside Python.

    The journal's root is not watched, since run logs lie under it. It is listed instead.
    """

    def __init__(self, journal: Journal, *, enabled: bool) -> None:
        self._journal = journal
        self._markers = Path(os.path.realpath(journal.state_dir / "watch"))
        self._start_after = 0.0 if enabled else float("inf")
        self._notify: RustNotify | None = None
        self._folders: Folders = {}
        self._changed: set[str] = set()
        self._last_changed: set[str] = set()
        # A watched folder was itself moved or deleted, and another may have taken its inode.
        self._uprooted = False
        # The thread of a cancelled caller runs on.
        self._lock = threading.Lock()

    @property
    def is_watching(self) -> bool:
        return self._notify is not None

    def has_news(self) -> bool:
        with self._lock:
            if self._notify is None:
                return False
            try:
                self._collect(self._notify)
            except (OSError, RuntimeError) as error:
                self._give_up(error)
                return True
            return bool(self._changed or self._last_changed) or self._list() != self._folders

    def take_changes(self) -> set[str] | None:
        """The areas that changed between the last call and this one. None: any may have."""
        with self._lock:
            was_watching = self.is_watching
            if not was_watching and time.monotonic() < self._start_after:
                return None
            try:
                self._catch_up()
            except (OSError, RuntimeError) as error:
                self._give_up(error)
                return None
            # A new subfolder is watched a moment after its event, so its area gets a second look.
            areas = self._changed | self._last_changed
            self._changed, self._last_changed = set(), self._changed
            return areas if was_watching else None

    def _catch_up(self) -> None:
        if self._notify:
            self._flush(self._notify)
        folders = self._list()
        if self._notify and folders == self._folders and not self._uprooted:
            return
        # Imported late, to keep it out of the service's start. Unlike `watchfiles.watch`, this
        # class is known to be watching once made, and needs no thread that polls it.
        from watchfiles._rust_notify import RustNotify

        self._markers.mkdir(parents=True, exist_ok=True)
        fresh = RustNotify([*folders, str(self._markers)], False, False, 0, True, False)
        if self._notify:
            self._flush(self._notify)
            self._notify.close()
            self._changed |= {area for _, (area, _) in folders.items() ^ self._folders.items()}
        self._notify, self._folders, self._uprooted = fresh, folders, False

    def _flush(self, notify: "RustNotify") -> None:
        """Events come in order, so once a new file's has come, all earlier ones have."""
        marker = self._markers / secrets.token_hex(8)
        marker.touch()
        try:
            deadline = time.monotonic() + _FLUSH_SECONDS
            while str(marker) not in self._collect(notify):
                if time.monotonic() > deadline:
                    raise TimeoutError("The file system reports no changes.")
        finally:
            marker.unlink()

    def _collect(self, notify: "RustNotify") -> set[str]:
        events = notify.watch(1, 1, 1, None)
        paths = set() if isinstance(events, str) else {path for _, path in events}
        for path in paths:
            self._uprooted |= path in self._folders
            folder = path
            while folder and folder not in self._folders:
                folder = folder.rpartition("/")[0]
            if folder:
                self._changed.add(self._folders[folder][0])
        return paths

    def _list(self) -> Folders:
        journal, folders = self._journal, {}
        days_dir = os.path.realpath(journal.days_dir)
        named = [(f"{days_dir}/{day}", day) for day in days.list_days(journal)]
        for folder in (journal.facets_dir, journal.outputs_dir):
            if journal.holds(folder):
                named.append((os.path.realpath(folder), UNDATED))
        for path, area in named:
            try:
                folders[path] = area, os.stat(path).st_ino
            except OSError:
                continue
        return folders

    def _give_up(self, error: Exception) -> None:
        log.warning(
            "cannot watch the journal, so each search compares every file",
            user=self._journal.user,
            reason=str(error),
        )
        # A watch that broke may well start again. One that could not start will not, for now.
        if self._notify:
            self._notify.close()
        if not self._notify or isinstance(error, TimeoutError):
            self._start_after = time.monotonic() + _RETRY_SECONDS
        self._notify = None
