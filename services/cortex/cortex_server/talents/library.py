"""Every talent, as its files stand at each use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import structlog

from cortex_common.errors import NotFound, NotReady, quoted, suggest

from ..journal.paths import Journal, check_folder_name
from ..parsing.problems import log_problems
from ..parsing.watched import WatchedFile
from .folders import Folders
from .reading import read_talent
from .talent import Talent

SHARED_PROMPT = "journal"
log = structlog.get_logger()


def builtin_dir() -> Path:
    package = Path(__file__).resolve().parents[1]
    shipped = package / "builtin_talents"
    return shipped if shipped.is_dir() else package.parents[2] / "talent"


class TalentLibrary:
    def __init__(self, journal: Journal, extra_dirs: Sequence[Path] = ()) -> None:
        # Later ones override earlier ones.
        self._sources = [builtin_dir(), journal.talent_dir, *extra_dirs]
        self._folders = Folders()
        self._loaded: dict[str, _Loaded] = {}
        for folder in extra_dirs:
            if not folder.is_dir():
                log.warning("talent_folder_missing", path=str(folder))
        # So that there is a good version to keep, even if the first thing to come is a bad edit.
        for name, path in self._files().items():
            self._current(name, path)

    def get(self, name: str) -> Talent:
        """The talent of that name. Look at its `refusal` before running it."""
        check_folder_name(name, "name")
        if name == SHARED_PROMPT:
            raise NotFound("name: 'journal' is the shared system prompt, not a talent.")
        if talent := self._find(name):
            return talent
        names = self._files().keys() - {SHARED_PROMPT}
        raise NotFound(f"name: there is no talent {quoted(name)}.{suggest(name, names)}")

    def all(self) -> list[Talent]:
        """By name, including those that cannot be run."""
        files = self._files()
        self._loaded = {name: found for name, found in self._loaded.items() if name in files}
        return [self._current(name, files[name]) for name in sorted(files) if name != SHARED_PROMPT]

    def shared_prompt(self) -> str:
        shared = self._find(SHARED_PROMPT)
        if shared and shared.refusal:
            raise NotReady(shared.refusal)
        return shared.body if shared else ""

    def _files(self) -> Mapping[str, Path]:
        files: dict[str, Path] = {}
        for source in self._sources:
            files.update(self._folders.talent_files(source, with_apps=True))
        return files

    def _find(self, name: str) -> Talent | None:
        for source in reversed(self._sources):
            if path := self._folders.talent_files(source, with_apps=":" in name).get(name):
                return self._current(name, path)
        self._loaded.pop(name, None)
        return None

    def _current(self, name: str, path: Path) -> Talent:
        loaded = self._loaded.get(name)
        if loaded is None or loaded.path != path:
            loaded = self._loaded[name] = _Loaded(name, path)
        return loaded.current()


class _Loaded:
    """One talent's file, the files that it led to, and the last version that was sound."""

    def __init__(self, name: str, path: Path) -> None:
        self.path = path
        self._name = name
        self._inputs: list[tuple[WatchedFile, bytes | str | None]] = []
        self._talent: Talent | None = None
        self._sound: Talent | None = None

    def current(self) -> Talent:
        if self._talent is None or any(file.content() != seen for file, seen in self._inputs):
            self._talent = self._reload()
        return self._talent

    def _reload(self) -> Talent:
        self._inputs = []
        talent, is_sound = read_talent(self._name, self.path, self._read)
        log_problems(talent.problems, kept_last_good=not is_sound and self._sound is not None)
        if is_sound:
            self._sound = talent
        elif self._sound:
            return replace(self._sound, problems=talent.problems)
        return talent

    def _read(self, path: Path) -> bytes | str | None:
        file = WatchedFile(path)
        content = file.content()
        self._inputs.append((file, content))
        return content
