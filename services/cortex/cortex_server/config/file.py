"""`config/journal.json`, as it stands at each use."""

import difflib
import functools
from pathlib import Path
from zoneinfo import ZoneInfo

from cortex.v1.talents_pb2 import Problem
from cortex_common.errors import NotReady
from cortex_common.users import OWNER

from ..journal.paths import Journal
from ..parsing.document import Document
from ..parsing.json_text import read_json
from ..parsing.problems import Broken, Report, first_error, log_problems
from ..parsing.section import unknown_keys, validate
from ..parsing.watched import WatchedFile
from .model import Config as Config
from .model import find_zone


class ConfigFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = WatchedFile(path)
        self._good: Config | None = None
        self._load(self._file.content())

    def current(self) -> Config:
        """The newest version that could be used. A missing file is an empty one."""
        self._refresh()
        if self._good is None:
            # Carrying on with no settings could send the journal to the wrong provider.
            raise NotReady(first_error(self._problems))
        return self._good

    def of(self, journal: Journal) -> Config:
        """The deployment's configuration, with the identity and imports of the journal's user."""
        shared = self.current()
        if journal.user == OWNER:
            return shared
        own = _own_file(journal.config_file).current()
        identity = own.identity
        if not identity.timezone:
            identity = identity.model_copy(update={"timezone": shared.timezone.key})
        config = shared.model_copy(update={"identity": identity, "imports": own.imports})
        # The copy carries the owner's cached zone.
        vars(config).pop("timezone", None)
        return config

    def timezone(self, journal: Journal) -> ZoneInfo:
        """For what must go on even while the file is broken."""
        try:
            return self.of(journal).timezone
        except NotReady:
            return ZoneInfo("UTC")

    @property
    def path(self) -> Path:
        return self._path

    @property
    def problems(self) -> tuple[Problem, ...]:
        self._refresh()
        return self._problems

    def _refresh(self) -> None:
        if (content := self._file.content()) != self._content:
            self._load(content)

    def _load(self, content: bytes | str | None) -> None:
        report = Report(self._path)
        config = Config() if content is None else _parse(content, report)
        self._good = config or self._good
        self._content: bytes | str | None = content
        self._problems: tuple[Problem, ...] = tuple(report.problems)
        log_problems(self._problems, kept_last_good=self._good is not None)


_own_file = functools.lru_cache(maxsize=1024)(ConfigFile)


def _parse(content: bytes | str, report: Report) -> Config | None:
    try:
        document = read_json(report.text(content), report)
        config = validate(Config, document)
    except Broken:
        return None
    _warn_of_slips(config, document)
    return config


def _warn_of_slips(config: Config, document: Document) -> None:
    # Other programs keep their own keys in this file, so only a near miss is worth a word.
    for keys, known in unknown_keys(config):
        if near := difflib.get_close_matches(keys[-1][:60].lower(), known, n=1, cutoff=0.8):
            document.report.warn(
                f"{'.'.join(keys)}: unknown key, ignored. Did you mean {near[0]!r}?",
                document.line_of(keys),
            )
    if config.identity.timezone and not find_zone(config.identity.timezone):
        document.report.warn(
            "identity.timezone: not a known zone, so the machine's is used. Write a name like "
            "Europe/Paris or America/Denver.",
            document.line_of(("identity", "timezone")),
        )
