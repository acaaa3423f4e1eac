"""Which file holds which talent."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import structlog

from cortex_common.text import scrub

from ..parsing.watched import Watched

# Where one folder has both, the later wins.
_SUFFIXES = (".txt", ".md")
log = structlog.get_logger()


class Listing(NamedTuple):
    files: Mapping[str, Path]
    folders: Mapping[str, Path]


class Folders:
    """Lists folders, at the cost of one `stat` for each that has not changed."""

    def __init__(self) -> None:
        self._watched: dict[Path, Watched[Listing]] = {}
        self._reported: set[Path] = set()

    def listing(self, folder: Path) -> Listing:
        if folder not in self._watched:
            self._watched[folder] = Watched(folder, _list)
        try:
            return self._watched[folder].current()
        except OSError as error:
            if not isinstance(error, FileNotFoundError) and folder not in self._reported:
                self._reported.add(folder)
                log.warning("talent_folder_unreadable", path=str(folder), problem=error.strerror)
            return Listing({}, {})

    def talent_files(self, source: Path, *, with_apps: bool) -> Mapping[str, Path]:
        """By name, for a folder of talents or a root with `talent/` and `apps/*/talent/`."""
        top = self.listing(source)
        if "talent" in top.folders:
            own = self.listing(top.folders["talent"]).files
            return {**own, **dict(self._app_files(top))} if with_apps else own
        return dict(self._app_files(top)) or top.files

    def _app_files(self, top: Listing) -> Iterator[tuple[str, Path]]:
        if "apps" in top.folders:
            for app, folder in self.listing(top.folders["apps"]).folders.items():
                for stem, path in self.listing(folder / "talent").files.items():
                    yield f"{app}:{stem}", path


def _list(folder: Path) -> Listing:
    # Editors and sync tools leave hidden files and lock files beside the real ones.
    with os.scandir(folder) as entries:
        paths = sorted(folder / entry.name for entry in entries if entry.name[0] not in ".~#")
    folders = {scrub(path.name): path for path in paths if os.path.isdir(path)}
    files = {
        scrub(path.stem): path
        for suffix in _SUFFIXES
        for path in paths
        if path.suffix.lower() == suffix and path.name not in folders
    }
    return Listing(files, folders)
