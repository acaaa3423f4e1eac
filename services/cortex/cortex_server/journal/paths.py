"""Where everything lies in a user's journal, and the checks that keep callers' names inside it."""

import contextlib
import os
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

from cortex_common.errors import InvalidInput, quoted
from cortex_common.users import OWNER

DAY = re.compile(r"[0-9]{8}")
SEGMENT = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])_([0-9]{1,6})")
ACTIVE_SUFFIX = "_active.jsonl"
NOT_STREAMS = frozenset({"talents", "agents", "health", "indexer"})
_FOLDER_NAME = re.compile(r"\w[^/\\\x00-\x1f\x7f]*")
_USER = re.compile(r"[0-9a-f]{32}")
_RELATIVE_DAYS = {"today": 0, "yesterday": 1}
_OUTPUT_AREAS = "a day's folder, a facet's folder or outputs/"
_PRIVATE = frozenset({"config", "users", "memory", "outbox", ".cortex"})


def check_day(text: str, today: date, field: str = "day") -> str:
    """A day as people type it, as YYYYMMDD."""
    word = text.strip().lower()
    if word in _RELATIVE_DAYS:
        return f"{today - timedelta(days=_RELATIVE_DAYS[word]):%Y%m%d}"
    if re.fullmatch(r"[1-9][0-9]{3}(-?)[0-9]{2}\1[0-9]{2}", word):
        with contextlib.suppress(ValueError):
            return f"{date.fromisoformat(word):%Y%m%d}"
    example = today
    if parts := re.fullmatch(r"([1-9][0-9]{3})\D([0-9]{1,2})\D([0-9]{1,2})", word):
        with contextlib.suppress(ValueError):
            example = date(*map(int, parts.groups()))
    raise InvalidInput(
        f"{field}: {quoted(text)} is not a day. Write it like {example:%Y%m%d} or "
        f"{example:%Y-%m-%d}, or use today or yesterday."
    )


def check_segment(text: str, field: str = "segment") -> str:
    if not SEGMENT.fullmatch(text):
        raise InvalidInput(
            f"{field}: {quoted(text)} is not a segment. Write its start and its length in "
            "seconds as HHMMSS_<seconds>, like 090000_300."
        )
    return text


def check_folder_name(text: str, field: str) -> str:
    """A facet, a stream, a talent or a run's id: one plain name, never a path."""
    if not _FOLDER_NAME.fullmatch(text) or ".." in text or len(text.encode()) > 200:
        raise InvalidInput(
            f"{field}: {quoted(text)} is not a valid name. Use up to 200 bytes that start with a "
            "letter or digit, with no slash and no '..'."
        )
    return text


def output_stem(name: str) -> str:
    """A talent's name as it starts the name of its output file."""
    return "_" + name.replace(":", "_") if ":" in name else name


@dataclass(frozen=True)
class Journal:
    """One user's journal. Methods that build a path trust their arguments: check them first."""

    root: Path
    user: str = OWNER

    def for_user(self, user: str) -> "Journal":
        """Another user's journal, given the owner's."""
        return self if user == OWNER else Journal(self.root / "users" / user, user)

    def all_users(self) -> list["Journal"]:
        """The owner's journal, then every other user's."""
        others = sorted(self.root.glob("users/*/"))
        return [self, *(self.for_user(path.name) for path in others if _USER.fullmatch(path.name))]

    @property
    def config_file(self) -> Path:
        return self.root / "config" / "journal.json"

    @property
    def talent_dir(self) -> Path:
        return self.root / "config" / "talent"

    @property
    def state_dir(self) -> Path:
        """Locks and indexes. Everything in it can be rebuilt."""
        return self.root / ".cortex"

    @property
    def schedule_state(self) -> Path:
        """What has fired. It cannot be rebuilt, so it is not in `state_dir`."""
        return self.root / "schedule" / "state.json"

    @property
    def outbox_dir(self) -> Path:
        """Messages that memory has yet to get. They cannot be rebuilt either."""
        return self.root / "outbox"

    @cached_property
    def runs_dir(self) -> Path:
        return self.root / "talents"

    @property
    def log_dirs(self) -> tuple[Path, Path]:
        """Where run logs may be: Cortex's folder, and the one that older journals used."""
        return self.runs_dir, self.root / "agents"

    def log_file(self, name: str, use_id: str, *, active: bool) -> Path:
        suffix = ACTIVE_SUFFIX if active else ".jsonl"
        return self.runs_dir / f"{name.replace(':', '--')}/{use_id}{suffix}"

    def day_index(self, day: str) -> Path:
        return self.runs_dir / f"{day}.jsonl"

    def token_log(self, day: str) -> Path:
        return self.root / f"tokens/{day}.jsonl"

    @property
    def blobs_dir(self) -> Path:
        return self.root / "blobs"

    def blob(self, sha256: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{64}", sha256):
            raise InvalidInput(f"sha256: {quoted(sha256)} is not 64 lower-case hex digits.")
        return self.blobs_dir / sha256

    @property
    def has_chronicle(self) -> bool:
        return (self.root / "chronicle").is_dir()

    @property
    def days_dir(self) -> Path:
        return self.root / "chronicle" if self.has_chronicle else self.root

    def day_dir(self, day: str) -> Path:
        return self.days_dir / day

    @property
    def facets_dir(self) -> Path:
        return self.root / "facets"

    def facet_dir(self, facet: str) -> Path:
        return self.facets_dir / facet

    @property
    def outputs_dir(self) -> Path:
        return self.root / "outputs"

    @property
    def import_catalog(self) -> Path:
        return self.root / "imports" / "catalog.jsonl"

    def output_dir(self, day: str, segment_dir: Path | None = None) -> Path:
        if segment_dir is None:
            return self.day_dir(day) / "talents"
        return segment_dir / "talents" if self.has_chronicle else segment_dir

    def output_file(
        self, name: str, extension: str, day: str, segment_dir: Path | None = None, facet: str = ""
    ) -> Path:
        return self.output_dir(day, segment_dir) / facet / f"{output_stem(name)}.{extension}"

    def check_output_path(self, text: str, field: str = "output_path") -> Path:
        """The file that a caller names for an output, which must lie among the user's content."""
        parts = text.split("/")
        if ".." in parts or re.search(r"[\\\x00-\x1f]", text) or text.endswith("/"):
            raise InvalidInput(
                f"{field}: {quoted(text)} is not a plain file path. Name a file in {_OUTPUT_AREAS}."
            )
        if len(text) > 1000 or any(len(part.encode()) > 200 for part in parts):
            raise InvalidInput(f"{field}: too long. Keep each name in it under 200 bytes.")
        path = self.confine(self.root / text, field)
        if not re.match(
            r"((chronicle/)?[0-9]{8}|facets/[^/]+|outputs)/.", self._inside(path) or ""
        ):
            raise InvalidInput(
                f"{field}: {quoted(text)} is not in {_OUTPUT_AREAS}. Try outputs/{path.name}."
            )
        return path

    def confine(self, path: Path, field: str = "path") -> Path:
        """`path`, unless it leads out of the user's content, as a link might."""
        if not self.holds(path):
            raise InvalidInput(
                f"{field}: {quoted(self.relative(path))} leads outside the journal's content. "
                f"Use a path in {_OUTPUT_AREAS}, and no link that points elsewhere."
            )
        return path

    def holds(self, path: Path) -> bool:
        """Whether `path`, with links followed, is in the journal but not in its private folders."""
        inside = self._inside(path)
        return inside is not None and inside.partition("/")[0].lower() not in _PRIVATE

    def relative(self, path: Path) -> str:
        return str(path).removeprefix(f"{self.root}/")

    def _inside(self, path: Path) -> str | None:
        real = os.path.realpath(path)
        return real.removeprefix(self._real_root) if real.startswith(self._real_root) else None

    @cached_property
    def _real_root(self) -> str:
        return os.path.join(os.path.realpath(self.root), "")
